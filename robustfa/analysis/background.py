"""Which columns describe the rows, as place, species and age do, and are no indicators of a factor.

Coordinates and class codes apart, a name or scale only casts doubt on a column.
Its correlations decide, and the more signs speak
against it, the stronger they must be. The thresholds are judgements, which no paper gives.
"""

import re
from collections import Counter
from collections.abc import Hashable

import numpy as np
import pandas as pd

from robustfa.frames.roles import Reason, is_rating, spaced
from robustfa.numerics import Array
from robustfa.numerics.ordinal.levels import MOST_LEVELS
from robustfa.numerics.scales.univariate import representative_rows

_GRID = r"[ck]oo(rd(inate|s)?)?|utm\d*+|gps|loc|wgs ?84|nad ?\d\d|epsg ?\d++"
_SITE = r"site|station|well|bore ?hole|hole|plot|sampl(e|ing)|loc(ation|ality)"
_AROUND = rf"{_GRID}|{_SITE}|dec(imal)?|dd|deg(rees?)?|k?m|va|start|centroid|zone|\d++[ns]?"
EAST, NORTH = (
    re.compile(
        rf"(.+ )?({full})( .+)?|(({_AROUND}) ?)*({short}|({axis}) ?({_GRID})|({_GRID}) ?({axis}))"
        rf"( ?({_AROUND})| [nsew])*"
    )
    for full, short, axis in (
        ("longitude?|eastings?|rechtswert|längengrad|经度", "long?|lng", "x|e|east"),
        ("latitude?|northings?|hochwert|breitengrad|纬度", "lat", "y|n|north"),
    )
)
BARE_EAST, BARE_NORTH = (re.compile(rf"({axis})( k?m)?") for axis in ("x|e|east", "y|n|north"))
FAR_FROM_ORIGIN = 1e5
"""Columns that are only called x and y are a map's if all their values are beyond this, in metres."""

_LENGTH = r"( (in|[ck]?m|ft|feet|met(er|re)s|m? ?(a ?s ?l|b ?g ?[sl])))*"
DEPTH = re.compile(
    rf"(({_SITE}|screen|casing|drill(ed|ing)?) (depth|elev(ation)?|altitude|top|bottom)"
    rf"|depth ((of )?({_SITE}|screen)|from|to( water)?|top|bottom)){_LENGTH}"
)
HEIGHT = re.compile(
    rf"((ground|surface|water|total) )?(alt(itude)?|elev(ation)?|z ?coo(rd(inate)?)?|depth|tiefe)"
    rf"{_LENGTH}"
)
"""The third coordinate. By itself it may be a measurement, and ALT is an enzyme too."""

NO_PART = re.compile(
    r"(field |lab |soil |water )?(p ?h|eh|orp|(\w+ )?cond(uctivity|uctance)?|temp(erature)?|turbidity"
    r"|(bulk )?density|age|slope|distance)( .+)?"
)
SITE_CODE = re.compile(
    rf"({_SITE}|lab|batch|aquifer|village|county|zip|post(al)?)( ?(id|code|no|nr|num|number))?"
)
"""Whole numbers of these names are codes, however many there are."""

_AGE_OR_SEX = r"age ?(yrs?|years|mo|months|group|cat)?|gender|sex"
PERSONAL = re.compile(rf"{_AGE_OR_SEX}|(is )?(fe)?male")
BACKGROUND = re.compile(
    rf"{PERSONAL.pattern}|{HEIGHT.pattern}|(.+ )?({_AGE_OR_SEX}|edu(c|cation)?|income|race"
    r"|ethnicity|marital|country|region|school|grade|group|condition|wave|site|weights?)( .+)?"
)
CLASS = re.compile(
    r"(.+ )?(species|(sub|geno|pheno)?type|variety|cultivar|diagnosis|labels?|class(es|ification)?"
    r"|categor(y|ia)|[ck]lasse|clase|cluster|target|outcome|y true)( ?(id|code|no|nr|num|number))?"
)
GROUPING = re.compile(
    r"(.+ )?(groupe?|gruppe|grupo|grp|gr|sp|spp|genus|taxon|breed|strain|origin|region|zone|site"
    r"|location|station|country|batch|treatment|condition|status|sex|gender|race|season|material"
    r"|lithology|brand|sector|industry|formation|land ?use|code)( ?(id|code|no|nr|num|number))?"
)
"""Among measurements these name a class too. Among ratings, their correlations decide."""

QUANTITY = re.compile(
    r"(n|no|nr|num|number|total)( .+)|(.+ )?(counts?|score|rating|richness)( .+)?"
)
NUMBERED = re.compile(r"([^\W\d]+)[ _.-]?\d")
"""The start of a name such as x1, Q12r or t03_cubes, with the stem of its series."""

BATTERY_SHARE, FEWEST_ITEMS = 0.6, 4
"""A scale, or numbered names, are the table's rule if this share and this number of its columns have
them. A clear majority is asked for, so that a few ratings among measurements don't turn those out."""

FEWEST_FOR_A_FACTOR = 3
"""The correlations of fewer columns do not determine their loadings on one factor. So a series has at
least as many, and a column's strength is that of its two strongest correlations."""

STRAY_SHARE = 1 / 8
"""Up to this share, measurements among ratings are more often times, ages or scores on other tests
than a block of indicators."""

NEEDED_SHARE, ALWAYS_ENOUGH = np.array([0, 0.5, 0.8]), np.array([0, 0.25, 0.5])
"""With no sign against it, one, or more, a column stays if its correlations are this share of the
typical column's; or if they reach this size, since in some tables the typical ones are near 1."""

SHORTEST_RUN, FEWEST_SORTED = 3, 15
"""A table is sorted by class if each code fills a run of 3 rows or more, in at least 15 rows. Sorted
counts mostly end in single values, and fewer rows fall into runs by chance."""


def coordinates(x: pd.DataFrame, parts: bool) -> list[Hashable]:
    """The columns that place a row. A height counts only beside a map's axes, or beside `parts`."""

    def named(pattern: re.Pattern[str]) -> list[Hashable]:
        return [name for name in x if pattern.fullmatch(spaced(name))]

    east, north = named(EAST), named(NORTH)
    if not (east and north):
        east, north = (
            [name for name in named(axis) if x[name].min() > FAR_FROM_ORIGIN]
            for axis in (BARE_EAST, BARE_NORTH)
        )
    axes = east + north if east and north else []
    return axes + named(DEPTH) + (named(HEIGHT) if axes or parts else [])


def no_parts(names: pd.Index) -> list[Hashable]:
    """The columns that are named like a sample's properties, which are no shares of it."""
    found = [name for name in names if NO_PART.fullmatch(spaced(name))]
    # Beside those, EC is a conductivity and not elemental carbon.
    return found and found + [name for name in names if spaced(name).split()[:1] == ["ec"]]


def class_codes(x: pd.DataFrame) -> list[Hashable]:
    """The columns whose whole numbers stand for classes, such as species.

    They are named so, or the rows are sorted by them. How well they correlate says nothing: classes
    differ in the measurements, and that is why they were recorded.
    """
    if (x.head() > np.floor(x.head())).any().all():  # Only measurements.
        return []
    scales = [_scale(column) for _, column in x.items()]
    named = np.array([CLASS.fullmatch(spaced(name)) is not None for name in x])
    if 2 * sum(map(bool, scales)) > len(scales):
        suspects = named & _off_scale(scales, named) & np.array([bool(each) for each in scales])
        return [name for name in x.columns[suspects] if not QUANTITY.fullmatch(spaced(name))]
    found, sharing = [], Counter(scales)
    for (name, column), scale, is_named in zip(x.items(), scales, named):
        values, words = column.dropna().to_numpy(), spaced(name)
        if QUANTITY.fullmatch(words) or (values != values.round()).any():
            continue
        is_named |= GROUPING.fullmatch(words) is not None
        is_item = bool(scale) and sharing[scale] >= FEWEST_FOR_A_FACTOR
        is_code = SITE_CODE.fullmatch(words) is not None
        if is_code or (is_named and scale) or ((is_named or not is_item) and _in_runs(values)):
            found.append(name)
    return found


def _in_runs(values: Array) -> bool:
    """Whether equal values stand together, as in a table sorted by them, or two such in a row."""
    lengths = np.diff(np.flatnonzero(np.diff(values, prepend=np.nan, append=np.nan)))
    if len(values) < FEWEST_SORTED or lengths.min() < SHORTEST_RUN:
        return False
    different = len(np.unique(values))
    # Many values with holes between them are a measurement, repeated in each of a subject's rows.
    if different > MOST_LEVELS and np.ptp(values) >= 2 * different:
        return False
    return len(lengths) <= (2 * different if different > 2 else 2)


def background(x: pd.DataFrame) -> tuple[list[Hashable], dict[Hashable, Reason]]:
    """The columns to leave out; and the doubtful ones that stay, each with what speaks against it."""
    named = np.array([BACKGROUND.fullmatch(spaced(name)) is not None for name in x])
    personal = np.array([PERSONAL.fullmatch(spaced(name)) is not None for name in x])
    stems, scales = _series(x.columns), [_scale(column) for _, column in x.items()]
    unnumbered = _exceptions(stems != "", named)
    rated = np.array([bool(scale) for scale in scales])
    measured, off_scale = _exceptions(rated, named), _off_scale(scales, named)
    stray = measured & ((measured & ~named).mean() <= STRAY_SHARE)
    thin = off_scale & (x.count().to_numpy() < len(x) / 2)
    signs = np.minimum(np.sum([named, personal, unnumbered, off_scale, stray, thin], axis=0), 2)
    if not signs.any() or (signs == 0).sum() < FEWEST_FOR_A_FACTOR:
        return [], {}

    # Doubtful columns count for each other only as a block: a series, or columns of one scale.
    # Yes or no outside the numbering is mostly a fact about the person, and facts go together too.
    binary = np.array([len(scale) == 2 for scale in scales])
    grouped = ~(stray | named | (binary & unnumbered))
    r = _rank_correlations(x)
    kinds = pd.factorize(pd.Series(scales))[0]
    series = (stems[:, None] == stems) & (stems != "")
    alike = (kinds[:, None] == kinds) & grouped & grouped[:, None]
    block = np.where(named, series & (r > 0), series | alike)  # Dummies go against each other.
    strength = _two_strongest(np.abs(r) * ((signs == 0) | block))
    typical = np.median(strength[signs == 0])

    out = strength < np.minimum(NEEDED_SHARE[signs] * typical, ALWAYS_ENOUGH[signs])
    # Beside items, age and sex are background however well they correlate.
    out |= personal & (_is_rule(stems != "", named) or _is_rule(rated, named))
    weak = strength < NEEDED_SHARE[-1] * typical
    doubtful = ~out & (signs > 0) & (weak | (signs > 1) | (binary & off_scale))
    reasons = (Reason.NAMED_LIKE_BACKGROUND, Reason.OFF_SCALE, Reason.UNNUMBERED)
    first = np.argmax([named, off_scale, unnumbered], axis=0)
    doubts = {x.columns[j]: reasons[first[j]] for j in np.flatnonzero(doubtful)}
    return x.columns[out].tolist(), doubts


def _series(names: pd.Index) -> Array:
    """The stem of each name that is one of a numbered series; else the empty string."""
    stems = [found[1] if (found := NUMBERED.match(str(name))) else "" for name in names]
    sizes = Counter(stems)
    return np.array([stem if sizes[stem] >= FEWEST_FOR_A_FACTOR else "" for stem in stems])


def _scale(column: pd.Series) -> frozenset[float]:
    """The answers of a rating; none for a measurement."""
    return frozenset(column.dropna().unique() if is_rating(column) else ())


def _is_rule(follows: Array, named: Array) -> bool:
    """Whether a mask holds most of the columns that are not `named` like background."""
    return bool((follows & ~named).sum() >= max(FEWEST_ITEMS, BATTERY_SHARE * (~named).sum()))


def _exceptions(follows: Array, named: Array) -> Array:
    """A mask of the columns that break a rule; of none, if it is no rule."""
    return np.asarray(~follows & _is_rule(follows, named))


def _off_scale(scales: list[frozenset[float]], named: Array) -> Array:
    """In a table of ratings, a mask of the columns that are not on the commonest scale."""
    rated = np.array([bool(scale) for scale in scales])
    if not rated.any():
        return rated
    usual = Counter(filter(None, scales)).most_common(1)[0][0]
    # An item may lack answers that nobody chose, or have one that is a slip or a code.
    spare = 1 if len(usual) > 2 else 0
    fewer = np.array([own < usual and len(own) > 2 for own in scales])
    more = np.array([own >= usual and len(own - usual) <= spare for own in scales])
    return _exceptions(fewer | more, named) | _exceptions(rated, named)


def _rank_correlations(x: pd.DataFrame) -> Array:
    """Spearman's correlations (p, p) over the rows that each pair shares, with a diagonal of 0."""
    values = x.to_numpy()
    ranks = pd.DataFrame(values[representative_rows(values)]).rank()
    z, seen = (ranks - ranks.mean()).fillna(0).to_numpy(), ranks.notna().to_numpy(float)
    squares = (z * z).T @ seen
    r = z.T @ z / np.sqrt(np.maximum(squares * squares.T, 1))
    np.fill_diagonal(r, 0)
    return np.asarray(r)


def _two_strongest(r: Array) -> Array:
    """The mean of the two largest entries in each row."""
    return np.asarray(np.partition(r, -2, axis=1)[:, -2:].mean(axis=1))
