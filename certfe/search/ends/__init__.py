"""What the searches of both bath routes share: symmetries, baths, their Gauss–Newton steps and their ladder."""
