"""From a user's object to a checked, labelled `Table`; formulas; data sets."""
