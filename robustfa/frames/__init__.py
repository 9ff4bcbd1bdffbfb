"""From a user's object to a checked, labelled `Table`; formulas; data sets.

`conversion` makes a pandas frame of any table, and `table` checks it. The formula language has three
layers: `formula` finds the terms, `expression` computes a term or a `subset` condition, and
`functions` holds what an expression may call.
"""
