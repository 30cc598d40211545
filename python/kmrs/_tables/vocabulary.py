"""The names that testers give to the columns that are no measurements."""

import re
from typing import Literal

Kind = Literal[
    "site", "head", "device", "serial", "counter", "x", "y", "pass", "fail", "result", "hard bin",
    "soft bin", "bin", "lot", "wafer", "equipment", "condition", "test time", "time", "record",
]  # fmt: skip

# The patterns are for names in lower case, without their unit and without anything between words.
_NUMBER = "(?:id|no|nr|num|number|index|idx|code|name|nam)?"
_FLAG = "(?:flag|flg|fg|status|code)?"
_OWNER = "(?:part|dut|die|device|unit|test|overall|total|final)?"
_PLACE = "(?:die|chip|wafer|wf|prober?|map|coord(?:inate)?|pos(?:ition)?|loc(?:ation)?|index|adr)"
_ADDRESS = "(?:coord(?:inate)?|coor|pos(?:ition)?|add?r(?:ess)?|loc(?:ation)?|index|idx|die|no|num)"
_PATTERNS: dict[Kind, str] = {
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
_COMPILED = {kind: re.compile(pattern) for kind, pattern in _PATTERNS.items()}

PASS_WORDS = frozenset(["p", "pass", "passed", "ok", "good", "go", "accept", "io", "gut", "годен"])
FAIL_WORDS = frozenset(
    ["f", "fail", "failed", "ng", "nok", "bad", "nogo", "reject", "rejected", "nio", "брак"]
)
YES_WORDS = frozenset(["1", "true", "t", "y", "yes"])
NO_WORDS = frozenset(["0", "false", "f", "n", "no"])


def squeezed(name: str) -> str:
    """Return a name's letters and digits in lower case, without what is in brackets."""
    return re.sub(r"[\W_]", "", re.sub(r"(?<=.)[(\[].*", "", name)).lower()


def kind_of(name: str) -> Kind | None:
    letters = squeezed(name)
    return next((kind for kind, pattern in _COMPILED.items() if pattern.fullmatch(letters)), None)
