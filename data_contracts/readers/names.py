"""What headers and titles mean."""

import re
import unicodedata
from functools import lru_cache

__all__ = [
    "CAPTION",
    "PRIOR",
    "QUANTITIES",
    "RECOVERY",
    "ROLES",
    "SEGMENT_ROLES",
    "TOTAL",
    "is_derived",
    "is_explained",
    "is_identifier",
    "is_line_of_business",
    "is_loss_ratio",
    "is_prior",
    "meaning",
    "measures_in",
    "role_of",
    "says_cumulative",
    "says_incremental",
    "speaks_of_cost",
    "squash",
    "without_measure",
]

RECOVERY = "recover|salvage|subrog"
CAPTION = r"[(\[]\d\d?[)\]]|\D+000\D*"  # under a header: the column's number, or its unit
PRIOR = "prior|earlier|before"
TOTAL = re.compile(
    r"\b(sub-?)?totals?\b|^(sum|summe|gesamt\w*|totale|totaal|all( (?!others?$)\w+)?|合計|合计|итого):?$",
    re.I,
)

_UNIT = r"in|usd|eur|gbp|chf|cad|aud|k|m|000s?|thousands?|millions?"
_STEP = r"incremental|increments?|incr?|movements?|change|delta|noncumulative|in(?:the)?(?:period|year)"
_FILLER = (
    rf"(?:cumulative|cumul|cum|loss(?:es)?|claims?|amounts?|amt|total|sum|todate|itd|net|gross|direct|of|"
    rf"(?:loss(?:es)?|and|incl)(?:a?lae|dcc)|{_UNIT}|{_STEP})*"
)
_COUNT = rf"(?:cumulative|cum|claims?|of|total|{_STEP})*"
_NUMBER = r"(?:counts?|cnt|numbers?|num|no|nr|n)"
_ORIGIN = r"(?:origin|accident|acc|loss|occurrence|underwriting|uw|policy|report|incident|treaty|injury)"
_DEVELOPMENT = r"(?:development|develop|devel|dev)"
_PERIOD = r"(?:half(?:years?)?|years?|yrs?|quarters?|qtrs?|months?|mths?|mos?|periods?)"
_CAS = r"(?:[bcd]|f2|h1|r1)?"  # the CAS database ends its headers with the part of Schedule P


def _amount(word: str) -> str:
    return f"{_FILLER}(?:{word}){_FILLER}"


def _count(word: str) -> str:
    return f"{_COUNT}(?:{_NUMBER}{_COUNT}(?:{word})|(?:{word}){_COUNT}{_NUMBER}){_COUNT}"


# For each role, patterns for a squashed header, the surest first. The role's own name is surer still.
_PATTERNS = {
    "origin": [
        rf"{_ORIGIN}(?:period|half(?:year)?)(?:start|end)?(?:date)?|origin(?:date|start)|cohort",
        rf"{_ORIGIN}(?:year)?(?:month|mth)|incurredmonth|monthincurred",
        rf"{_ORIGIN}(?:year)?(?:quarter|qtr)|aq|incurredquarter|quarterincurred",
        "periodstart",
    ],
    "origin_year": [
        "years?(?:inwhich(?:losses|claims)were)?incurred|incurredyear|"
        r"(?:origin|accident|acc|loss|occurrence)(?:year|yr)s?|ay|yearof(?:origin|loss|accident)",
        rf"{_ORIGIN}(?:year|yr)s?|uwy|uy|py|yoa|yearofaccount|(?:exposure|program)year|"
        r"(?:schaden|anfall)jahr|"
        r"(?:anneede|annee)?survenance",
        "year|yr|fiscalyear|fy",
    ],
    "age": [
        rf"(?:age|{_DEVELOPMENT}|lag|maturity)+(?:in)?(?:months?|mths?|mos?)|months",
        rf"{_PERIOD}(?:of)?(?:{_DEVELOPMENT}|developed|maturity)|(?:valuation|evaluation|eval)age",
        rf"{_DEVELOPMENT}?(?:age|lag|delay|maturity)(?:in)?{_PERIOD}?",
        rf"{_DEVELOPMENT}(?:in)?(?:{_PERIOD}|index)?|dy|dq|(?:abwicklungs|entwicklungs)jahr",
    ],
    "valuation": [
        rf"(?:valuation|evaluation|eval|val|asof|asat|snapshot)(?:date|dt|{_PERIOD})?|"
        rf"{_DEVELOPMENT}date|stichtag",
        rf"(?:calendar|cal|payment|paid|transaction|accounting){_PERIOD}|{_PERIOD}paid|cy",
        "(?:reporting|balancesheet)date|(?:year|quarter|month)end",
    ],
    "paid": [_amount("paid|payments?|pd") + f"|cumpaidloss{_CAS}|bezahlt|zahlungen|paiements"],
    "incurred": [
        _amount("(?:case|reported)?(?:incurred|incur|incd)") + f"|incurloss{_CAS}|aufwand",
        _amount("reported|rptd"),
    ],
    "case": [
        _amount("(?:case|outstanding|os)+(?:reserves?|estimates?)?(?:balance)?|oslr|rbns"),
        _amount("reserves?(?:balance)?"),
    ],
    "bulk": [f"bulkloss{_CAS}"],
    "reported_count": [
        _count("reported|rptd|incurred|notified"),
        f"{_COUNT}counts?{_COUNT}|{_NUMBER}(?:of)?claims",
    ],
    "closed_count": [_count("closed|settled") + "|closedclaims|claimsclosed"],
    "salvage": [],  # only when named under `columns`, which says that the amounts are net of it
    "premium": [
        f"earnedpremnet{_CAS}",
        _amount("earned(?:net|gross)?prem(?:iums?)?|premiums?earned|[ng]?ep"),
        _amount("prem(?:iums?)?|pramien?|primes?"),
        _amount("written(?:premiums?)|[ng]wp"),
    ],
    "exposure": ["(?:earned)?exposures?(?:units?)?"],
    "measure": ["metric|variable|(?:measure|value|amount|data|triangle)(?:type|name)"],
    "value": [f"{_FILLER}(?:values?|amounts?|loss(?:es)?|claims|cumulative|incremental){_FILLER}"],
    "claim": ["(?:claim|clm)(?:id|no|nr|num|number|ref|reference|key)"],
    "loss_date": [
        "(?:loss|accident|occurrence|incident|event)(?:date|dt)|dateof(?:loss|accident|occurrence)|dol"
    ],
    "report_date": [
        "(?:report|reported|notification|notified|notice)(?:date|dt)|date(?:of)?(?:report|reported|notified)"
    ],
    "policy_date": ["(?:policy|(?:policy)?(?:inception|effective)|policystart|underwriting)(?:date|dt)"],
    "transaction_date": [
        "(?:transaction|trans|txn|tx|movement|booking|posting)(?:date|dt)|dateoftransaction",
        "(?:payment|paid|accounting)(?:date|dt)|date",
    ],
    "entity_code": ["grcode|(?:company|group|entity|naic)(?:code|id)"],
    "entity": ["grname|(?:legal)?(?:entity|company|insurer|carrier)(?:name)?"],
    "line": [
        "lob|lines?ofbusiness|businessline|(?:reserving|reserve)?(?:class|line)|classofbusiness|sparte|branche",
        "product|portfolio|coverage|book",
    ],
    "segment": ["(?:reserving|reserve)?segments?(?:name)?"],
    "basis": ["gross(?:or)?net|net(?:or)?gross|reinsurancebasis"],
    "currency": ["ccy"],
}
ROLES = tuple(_PATTERNS)
SEGMENT_ROLES = ("entity_code", "entity", "line", "segment", "basis", "currency")
QUANTITIES = (
    "paid",
    "incurred",
    "case",
    "bulk",
    "reported_count",
    "closed_count",
    "salvage",
    "premium",
    "exposure",
)

_COUNTED = r"\b(counts?|numbers?|no of|frequency)\b"
_MEASURE_WORDS = {
    "paid": r"\b(paid|payments?|pd(?= loss)|bezahlt|zahlungen|paiements)\b",
    "incurred": r"\b(incurred|reported|incd|rptd|aufwand)\b",
    "case": r"\b(case(?! incurred| study)|outstanding|o ?s)\b",
    "premium": r"\bpremiums?\b",
}
# Lines of business whose names hold a word for a measure or for workings.
_LINES = (
    r"(?:stop|excess of)[ -]loss|loss of \w+|med(?:ical)? payments?|claims[ -]made|general average|"
    r"closed (?:book|block)|premium financ\w+"
)
# Words that make a title the name of a segment, whatever its numbers look like.
_BUSINESS = re.compile(
    r"\b(motor|auto\w*|car|fleet|[mp]?tpl|casco|home\w*|household|property|fire|liability|casualty|marine|"
    r"aviation|cargo|hull|energy|engineering|workers|comp|compensation|employers|professional|malpractice|"
    r"medical|health|travel|credit|surety|cyber|crop|pet|warranty|commercial|personal|injury|damage|umbrella|"
    r"specialty|gl|wc|bi|pd|line|lob|segment|class|portfolio|company|entity|region|branch|division|"
    r"north\w*|south\w*|east\w*|west\w*|\w*haftpflicht|\w*kasko|incendie|hogar)\b"
)
_PLUS = r"\+|\b(plus|incl|including)\b"
_KINDS = r"(?:non-?)?cumulative|cum|incremental"
_NOT_A_NAME = re.compile(
    rf"(?P<line>{_LINES})|"
    r"(?<![^\W_])(pd(?= loss)|incd|rptd|o/?s|bezahlt|zahlungen|paiements|aufwand|"
    r"paid|payments?|incurred|reported|closed|case|outstanding|reserves?|counts?|premiums?|"
    rf"exposures?|earned|{_KINDS}|loss(es)?|claims?|amounts?|triangles?|data|"
    r"(sheet|tabelle|feuil) ?\d*)(?![^\W_])",
    re.IGNORECASE,
)


def squash(text: str) -> str:
    """Only the letters and digits, in lower case and without accents."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", text).casefold())


@lru_cache(maxsize=10_000)
def meaning(header: str) -> tuple[str, int] | None:
    """A header's role, and its rank among the headers for that role: the lowest is the surest."""
    if len(header) > 80 or not re.search(r"[^\W\d_]{2}", header):
        return None
    if further := re.fullmatch(r"exposure_(\w+)", header.lower()):
        return f"exposure_{further[1]}", 0
    spelled = header.replace("#", "no").replace("%", "pct")
    without_unit = re.sub(
        r"[(\[](?!.*(?:pct|count|number|no[)\]]|(?i:ytd|(?:inc\S*|with) ibnr)))[^)\]]*[)\]]", "", spelled
    )
    for name in dict.fromkeys([squash(spelled), squash(without_unit)]):
        for role, patterns in _PATTERNS.items():
            for rank, pattern in enumerate([squash(role), *patterns]):
                if re.fullmatch(pattern, name):
                    return role, 2 * rank + says_incremental(header)
    return None


def role_of(header: str) -> str:
    """Its role, or "" if it has none."""
    return (meaning(header) or ("", 0))[0]


def _words(text: str) -> str:
    words = re.sub(r"[\W_]+", " ", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)).lower()
    by_period = r"\bnon ?cumulative|(?<!development)(?<!age)(?<!lag) in (the )?(period|year)\b"
    return re.sub(_LINES, "", re.sub(by_period, " incremental", words))


def says_incremental(text: str) -> bool:
    return re.search(r"incremental|\b(increments?|incr|movements?|change|delta)\b", _words(text)) is not None


def says_cumulative(text: str) -> bool:
    return re.search(r"cumul|\b(cum|to date|itd|balance)\b", _words(text)) is not None


def is_derived(title: str) -> bool:
    """Whether a title announces figures worked out from the data, and not the data."""
    derived = (
        r"\b(factors?|ratios?|[lc]dfs?|ata|age to age|averages?|severity|projected|completed|fitted|ibnr|"
        r"ult(imates?)?(?=( loss(es)?| claims)? ?$))\b"
    )
    return bool(
        re.search(r"(?<!\d)(?<!\d )%", title) or re.search(rf"{derived}|paid to incurred", _words(title))
    )


def is_identifier(header: str) -> bool:
    marks = r"\b(id|no|nr|num|number|key|code|ref|reference|index|row|zip|postcode|date|time|year|policy)\b"
    return bool(re.search(marks, _words(header)) or re.search(_COUNTED, _words(header)))


def is_prior(label: str) -> bool:
    """Whether an origin's label lumps all earlier origins together."""
    return re.search(PRIOR, label, re.IGNORECASE) is not None


def is_loss_ratio(title: str) -> bool:
    return bool(re.search(r"\bloss ratios?\b|\b(of|to) (\w+ )?premiums?\b", _words(title))) or "%" in title


def is_line_of_business(words: str) -> bool:
    return bool(_BUSINESS.search(_words(words)) or re.search(_LINES, words.lower()))


def speaks_of_cost(header: str) -> bool:
    """Whether a header names losses, or a part of them such as expenses or recoveries."""
    part = re.search(rf"{RECOVERY}|expense|indemnity|\b(a?lae|dcc|fees?|costs?)\b", _words(header))
    return bool(part or {"paid", "incurred", "case"} & set(measures_in(header))) and not is_derived(header)


def is_explained(title: str) -> bool:
    """Whether a title speaks of its measure only in brackets or as one term of a sum, and so may be another."""
    return not _mentioned(_unbracketed(title)) or bool(re.search(rf"(?i){_PLUS}|&|\band\b", title))


def measures_in(title: str) -> list[str]:
    """The measures that a title, a sheet's name or a label mentions. What brackets add comes second."""
    found = _mentioned(title)
    if len(found) > 1 or found == ["incurred"]:
        found = _mentioned(_unbracketed(title)) or found
    return ["incurred"] if set(found) == {"paid", "case"} and re.search(_PLUS, title.lower()) else found


def _unbracketed(title: str) -> str:
    return re.sub(r"\([^)]*\)|\[[^]]*\]", " ", title)


def _mentioned(title: str) -> list[str]:
    words = _words(re.sub(r"(?i)[(\[]#[)\]]|# of\b|(?<=claims )#$", " number ", title))
    if re.search(r"\b(closed|settled)\b", words) and not re.search(_MEASURE_WORDS["paid"], words):
        return ["closed_count"] if re.search(rf"{_COUNTED}|^ ?closed( claims)? ?$", words) else []
    if re.search(_COUNTED, words):
        return ["other_count"] if re.search(r"\b(paid|open|outstanding)\b", words) else ["reported_count"]
    found = [measure for measure, pattern in _MEASURE_WORDS.items() if re.search(pattern, words)]
    return ["incurred"] if {"incurred", "case"} <= set(found) else found


def without_measure(title: str) -> str:
    """What is left to name a segment: `Motor` of `Motor - paid`."""
    name = _NOT_A_NAME.sub(r"\g<line>", title)
    if not measures_in(title) and name.strip() and not re.search(rf"(?i)\b({_KINDS})\b", title):
        return title
    return " ".join(re.sub(r"\(\s*\)", "", name).split()).strip(" -_,:\u2013")
