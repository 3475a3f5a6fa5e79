"""The stand-alone checker of certfe's certificates. It shares no code with certfe, and needs only python-flint.

The format is that of notes/certificates.md, and the theorems are those of the pages in the folder above. Every number
is an exact rational or an Arb ball, and no float is used. A comparison of balls is true only if it is certain, so each
hypothesis is written as `require(what must hold)`.

    the file        values, stored, witnesses, reading
    arithmetic      exact, intervals, matrices, spectra; precision, memory
    the routes      elementary, transfer, markov; mirror with its families; baths with its split and gap
    the last two    ends, rows; groups, twists, permutations, multiplets
    exact splits    slack
    discs           lines, disc, nodes
    marginals       cells, state, marginal
    the claim       free_energies, conclusions
    the program     command, statement, errors
"""
