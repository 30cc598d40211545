"""The words with which people and testers name columns and label rows."""

import re
from collections.abc import Iterable
from functools import lru_cache

# These patterns are for a name's letters and digits in lower case, without a unit in brackets.
_NUMBER = "(?:id|no|nr|num|number|index|idx|code|name|nam)?"
_FLAG = "(?:flag|flg|fg|status|code)?"
_OWNER = "(?:part|dut|die|device|unit|test|overall|total|final)?"
_PLACE = "(?:die|chip|wafer|wf|prober?|map|coord(?:inate)?|pos(?:ition)?|loc(?:ation)?|index|adr)"
_ADDRESS = "(?:coord(?:inate)?|coor|pos(?:ition)?|add?r(?:ess)?|loc(?:ation)?|index|idx|die|no|num)"
_SIDE = "(?:test|spec(?:ification)?|lim(?:it)?s?|tol(?:erance)?|value|l)*"
_TEST = "(?:test|t|param(?:eter)?|item|testitem|meas(?:urement)?|characteristic|variable|step)"

# What the columns of a datalog tell about each part.
_FACTS = {
    "site": f"(?:test|dut|probe|handler)?(?:site|socket|skt|nest|contactor){_NUMBER}|messplatz",
    "head": f"(?:test)?head{_NUMBER}",
    "device": f"dut{_NUMBER}|channel|position",
    "serial": f"(?:part|chip|die|device|unit|sample|serial|ic|pcb|module){_NUMBER}"
    "|(?:part|device|dut|unit)?(?:sn|serial)(?:no|num|number)?|pid|uid|ecid|barcode|номер",
    "counter": "(?:seq(?:uence)?|running|item)?(?:id|no|nr|num|number|index|idx)|seq(?:uence)?|nou",
    "x": f"{_PLACE}*(?:x|col|column){_ADDRESS}*(?:[um]m)?",
    "y": f"{_PLACE}*(?:y|row){_ADDRESS}*(?:[um]m)?",
    "pass": f"{_OWNER}(?:is)?(?:pass(?:ed)?|good|ok){_FLAG}",
    "fail": f"{_OWNER}(?:is)?(?:fail(?:ed)?|reject(?:ed)?|ng){_FLAG}",
    "result": f"{_OWNER}(?:pf|passfail|okng|gonogo|result|status|verdict|outcome|judge?(?:ment)?)"
    f"{_FLAG}|ergebnis",
    "hard bin": f"(?:h|hw|hard|hardware)bin{_NUMBER}|bin(?:h|hw|hard)|hb",
    "soft bin": f"(?:s|sw|soft|software)bin{_NUMBER}|bin(?:s|sw|soft)",
    "bin": f"{_OWNER}bin(?:ning)?{_NUMBER}|(?:bin|sort)cat(?:egory)?",
    "lot": f"(?:sub|fab|wafer|assembly|test)?(?:lot|batch){_NUMBER}|datecode|charge|партия",
    "wafer": f"(?:wafer|wf|slot|strip|tray){_NUMBER}",
    "equipment": "(?:tester|node|station|stn|handler|prober|probecard|loadboard|fixture|operator"
    f"|machine|cavity|shift|file|program|job){_NUMBER}",
    "condition": "(?:test|chuck|ambient|set)?temp(?:erature)?c?",
    "test time": "(?:(?:test(?:ing)?|t|index|idx|elapsed|total|totaltest|exec(?:ution)?|handler)"
    "(?:time|duration)|testt|duration|elapsed"
    "|(?:test|prüf)(?:zeit|dauer)|dauer)(?:ms|s|sec|msec|us)?",
    "time": "(?:test|start|end|finish)?(?:date|time|datetime|timestamp)(?:ms|s|sec)?"
    "|(?:start|finish)t|tested(?:at|on)?|datum|zeit|дата",
    "record": f"(?:touchdown|td|retest|insertion|attempt){_NUMBER}|retestcount"
    "|(?:num|total|nof)tests?"
    f"|test(?:num|count|cnt|srun)|(?:first)?fail(?:ed|ing)?(?:test|item){_NUMBER}|partflg",
}
_ROW_LABELS = {
    "min": "min|minimum",
    "max": "max|maximum",
    "low": f"(?!l$){_SIDE}(?:l|lo|low|lower|min|minimum){_SIDE}|l[stp]l|ugw|мин|下限",
    "high": f"(?![uh]$){_SIDE}(?:[uh]|hi|high|up|upper|max|maximum){_SIDE}|[uh][stp]l|ogw"
    "|макс|上限",
    "unit": "(?:test|meas)?units?|uom|einheit|едизм|单位",
    "nominal": "nom(?:inal)?(?:value)?|target|soll(?:wert)?|nennmaß",
    "total": "total|sum|итого",
    "statistic": "mean|average|avg|median|sigma|range|[cp]pk?|st(?:d|andard)?(?:dev(?:iation)?)?"
    "|sd|count|variance|yield|tested|mittelwert|среднее",
    "remark": r"[lu]cl|bias\d?|tol(?:erance)?|(?:spec)?(?:lim(?:it)?s?|spec)"
    "|test(?:no|num(?:ber)?)",
}
# These could also name parts.
DOUBTFUL_LABEL = r"n|[qp]\d{1,2}|iqr|cv|var|skew(?:ness)?|kurt(?:osis)?|(?:pass|fail)\w*|\d+pct"
NAMES_LABEL = "(?:test|param(?:eter)?|item|measurement)s?(?:name|item|text|txt)?|name"

# The columns of the long format.
TEST_NAME = f"{_TEST}(?:name|nam|txt|text|label|desc(?:ription)?)?|name|signal|merkmal"
TEST_NUMBER = f"{_TEST}(?:id|no|nr|num|number)"
QUALIFIER = r"(?:pin|condition|corner|vdd|vcc|supply)(?:name)?|temp(?:erature)?"
VALUE = (
    "(?:test|meas(?:ured|urement)?|param(?:eter)?)?(?:value|val|result|reading|data)"
    "|meas(?:ured|urement)?|actual|messwert|wert"
)

# These two are for a name's words, and hold in any table.
IDENTIFIER = (
    r"(.* )?(id|no|nr|num|number|serial|sn|s n|index|idx|row|part|dut|device|sample|lot|batch|wafer"
    r"|chip|die|unit|uid|barcode|(serial|part|lot|wafer|chip|die|device|dut)(id|no|nr|num|number)"
    r"|site|socket|[hs]?bin|hardbin|softbin|label|class|cluster|die [xy]|[xy] ?coord|[xy]adr"
    r"|номер|партия|unnamed \d+|index level \d+)"
)
DATE = r"(.* )?(date|datum|day|timestamp|datetime|time|created|tested|started|дата)( .*)?"

PASS_WORDS = frozenset(["p", "pass", "passed", "ok", "good", "go", "accept", "io", "gut", "годен"])
FAIL_WORDS = frozenset(
    ["f", "fail", "failed", "ng", "nok", "bad", "nogo", "reject", "rejected", "nio", "брак"]
)
YES_WORDS = frozenset(["1", "true", "t", "y", "yes"])
NO_WORDS = frozenset(["0", "false", "f", "n", "no"])

# What a layout may say.
ROW_KINDS = "names", "group", "unit", "low", "high", "nominal", "statistic", "remark"
LIMIT_FORMS = "with prefixes", "as written", "from nominal", "around nominal", "none"
BINS = "hard bin", "bin", "soft bin"
FLAGS = "pass", "result", "fail"
SERIALS = "serial", "device", "counter"
ROLES = (
    *("measurement", "excluded", *_FACTS),
    *("not chosen", "identifier", "running number", "index", "dates"),
    *("text", "mostly text, with some numbers", "numbers with differing units", "not numbers"),
    *("empty", "mostly empty", "not a test", "repeated column", "earlier result", "partition key"),
)
# Why a column with such a role is not clustered.
REASONS = {
    **dict.fromkeys(["serial", "device", "lot", "wafer", "equipment", "record"], "identifier"),
    **dict.fromkeys(FLAGS, "pass flag"),
    **dict.fromkeys(BINS, "bin"),
    **{"x": "position", "y": "position", "counter": "running number", "time": "dates"},
}


def squeezed(name: str) -> str:
    """Return a name's letters and digits in lower case, without what is in brackets."""
    # A long text is no name, and would keep the patterns busy.
    return re.sub(r"[\W_]", "", re.sub(r"(?<=.)[(\[].*", "", name[:80])).lower()


def says(pattern: str, name: str) -> bool:
    return re.fullmatch(pattern, squeezed(name.replace("%", "pct"))) is not None


@lru_cache(4096)
def kind_of(name: str) -> str | None:
    """Return which fact about a part a column of this name holds."""
    return _first_match(_FACTS.items(), squeezed(name))


@lru_cache(4096)
def label_of(cell: str) -> str | None:
    """Return what a row with this label holds."""
    for sign, word in (r"^[+](?= ?t)", "upper"), ("^-(?= ?t)", "lower"), ("(?<=test) ?#", "no"):
        cell = re.sub(sign, word, cell.lower())
    return _first_match(_ROW_LABELS.items(), squeezed(cell)) if len(cell) < 40 else None


def _first_match(patterns: Iterable[tuple[str, str]], letters: str) -> str | None:
    return next((kind for kind, pattern in patterns if re.fullmatch(pattern, letters)), None)
