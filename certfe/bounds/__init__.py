"""The trusted theorems: each turns a chain, β and any witness into a true interval, or refuses."""
