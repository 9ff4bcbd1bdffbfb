"""From an exploratory result to a model that other rows can confirm."""

from robustfa.arguments import check_number, spell_checked
from robustfa.confirm.syntax import as_text, quoted
from robustfa.errors import RobustFaError, listing
from robustfa.fa.base import Fa, HoldsFit, require_fit


@spell_checked
def simple_structure(result: Fa | HoldsFit, cutoff: float = 0.3) -> str:
    """The text of the model in which each variable loads only on its main factor.

    Each factor's strongest variable comes first, as its loading will be fixed. Test the model on other
    rows than those that suggested it: on the same ones it looks better than it is.

    Parameters
    ----------
    result : Fa or Analysis
    cutoff : float
        A variable with no standardised loading of this size is left out, and named in a comment.

    See Also
    --------
    FaConfirm, Analysis

    Examples
    --------
    >>> from robustfa import FaClassic, data
    >>> items = data("bfi").filter(regex="^[CN][1-3]").dropna()
    >>> print(simple_structure(FaClassic(items, 2)))
    Factor1 =~ N1 + N2 + N3
    Factor2 =~ C2 + C1 + C3
    """
    check_number("cutoff", cutoff, 0, 1, "[)")
    loadings = require_fit(result, "simple_structure").standardized_loadings
    size = loadings.abs().max(axis=1).sort_values(ascending=False, kind="stable")
    main = loadings.abs().idxmax(axis=1)[size.index[size >= cutoff]]
    if main.empty:
        raise RobustFaError(f"No loading reaches cutoff={cutoff}; use a lower one.")
    model = {}
    for factor in loadings.columns[loadings.columns.isin(main)]:
        own = main.index[main == factor]
        # A first loading that is positive keeps the factor's direction.
        model[factor] = sorted(own, key=(loadings[factor] < 0).get)
    weak = size.index[size < cutoff]
    note = f"\n# Left out, with no loading of {cutoff}: {listing(map(quoted, weak), len(weak))}"
    return as_text(model) + (note if len(weak) else "")
