"""What people call the columns of a table of counts. Each is matched as `sheets.key` leaves it."""

import re

from tiplab.io.alignment import WORDY_HEADER

TIMES = ("time", "year", "month", "week", "day", "generation", "t")
#: These hold the times only in a table that has none of `TIMES`.
OTHER_TIMES = ("date", "winter", "season", "years", "yr")
#: And these only where nothing else does, since they may also group the times, or measure effort.
LAST_TIMES = ("period", "occasion", "step", "timestep", "generations", "months", "weeks", "days")

_PLACES = "site|plot|patch|colony|location|locality|transect|station"
_LABELS = "no|number|id|code|name"
_VISITS = "(visit|survey|round|session|replicate|observer)(no|number|id)?"
#: These may number the rows or the sites. They never hold counts.
IDENTIFIER = re.compile(
    r"(row|record|obs|object|main|f|u)?id|index|rows?|rownames"
    rf"|({_PLACES}|population|pop|series)({_LABELS})"
)
#: Nor do these. pandas calls a column "Unnamed: 0" if it has no heading.
ASIDE = re.compile(rf"{IDENTIFIER.pattern}|{WORDY_HEADER}|date|visit|unnamed:\d+")
#: Beside "site", these may name the site of each row.
SITE = re.compile(rf"{_PLACES}|{IDENTIFIER.pattern}")
COUNTS = ("count", "counts", "n", "number", "abundance", "population", "estimate", "pairs")

#: What tells two visits to one site apart.
VISIT = re.compile(rf"{_VISITS}|date|month|day")
NUMBERED_VISIT = re.compile(r"(visit|count|survey)\d+")
#: What tells two populations apart, even if it is given as a number.
GROUP = re.compile(rf"{SITE.pattern}|(species|sex|age|stage)({_LABELS})?")
#: A code or a name may do so too, or may say how good a count was and who made it.
LABEL = re.compile(rf"{GROUP.pattern}|code|name")

_OF_A_COUNT = f"({'|'.join(COUNTS)})?"
_STATISTICS = (
    "(grand|sub)?totals?|sum|mean|average|avg|median|min|max|minimum|maximum"
    "|lcl|ucl|lci|uci|(lower|upper|low|high)(ci|cl|limit|bound|95)|ci(lower|upper|low|high)"
)
SUMMARY = re.compile(rf"{_OF_A_COUNT}({_STATISTICS}){_OF_A_COUNT}:?")
ERROR = re.compile(
    rf"{_OF_A_COUNT}(sem?|sd|cv|std|var|variance|(std?|standard)?(err|error|dev|deviation))"
    rf"%?{_OF_A_COUNT}"
)
CIRCUMSTANCE = re.compile(
    rf"{'|'.join(LAST_TIMES)}|years?|yr|season|month|week|day|doy|dayofyear|date|time"
    rf"|hours?|minutes|duration|effort|area|quality|observers|visits|{_VISITS}"
    r"|temp|temperature|rain|rainfall|precipitation|snow|snowdepth|wind|cloud|weather"
    r"|latitude|longitude|lat|lon|elevation|altitude"
)
PART = re.compile(r"(fe)?males?|adults?|juveniles?|young|chicks|calves|births|deaths|harvest")
#: All that says something of a count, and not of the population counted.
DESCRIPTION = re.compile("|".join(kind.pattern for kind in (SUMMARY, ERROR, CIRCUMSTANCE, PART)))
#: Beside a heading like these, as it is written, SE and SD are places too. N may be a number.
PLACE_CODE = re.compile(r"(?!SE|SD|CV|ID)[A-Z]{2}|(?i:[sew]|ne|nw|sw|north|south|east|west)")
ENDS = (("low", "high"), ("lower", "upper"), ("lo", "hi"))
MIDDLES = ("mid", "middle", "medium", "central")  # with one of these, all three are places
