import json
import tomllib
from pathlib import Path

import pytest
from reference import EXAMPLE, ROOT

import fillopt
from fillopt.scenarios.loading import example_text, parse_settings

TOML = "\n".join(f"{key} = {value}" for key, value in EXAMPLE.items())


def test_the_example_is_the_papers_and_its_comments_work(folder):
    assert (ROOT / "examples" / "paper.toml").read_text("utf-8") == example_text()
    assert {key: getattr(fillopt.example(), key) for key in EXAMPLE} == EXAMPLE
    head, _, rest = example_text().partition("# [limits]")
    keys = tomllib.loads(head + "[limits]" + rest.replace("\n# ", "\n"))
    assert len(keys["limits"]) == 10
    assert fillopt.solve(fillopt.Scenario(**keys)).status == "optimal"


@pytest.mark.parametrize("suffix", [".toml", ".json"])
@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        *(
            (code, "Crème brûlée, 5 €")
            for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
        ),
        ("cp1252", "Füllung 250 µg, 4 °C, £2"),
        ("cp1251", "Линия розлива молока"),
        ("cp1250", "Linia w Łodzi, śmietana żółta"),
        ("cp932", "牛乳の充填ライン"),
    ],
)
def test_encodings(folder, suffix, encoding, name):
    text = (
        f'name = "{name}"\n{TOML}'
        if suffix == ".toml"
        else json.dumps(EXAMPLE | {"name": name}, ensure_ascii=False)
    )
    path = Path(f"saved{suffix}")
    path.write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert fillopt.load(path) == fillopt.Scenario(**EXAMPLE, name=name)


@pytest.mark.parametrize(
    ("name", "content", "text"),
    [
        ("a.toml", b"", "empty"),
        ("a.toml", b"\x89PNG\0\0\0\r", "not a text file"),
        ("a.toml", b"sigma = 0,7", "sigma = 0,7"),
        ("a.toml", b"sigma = 1\nsigma = 2\nD = 1", "given twice.*sigma"),
        ("a.toml", b"x = " + b"[" * 5000, "nested too deeply"),
        ("a.toml", b"#" * 1_000_001, "the limit is 1,000,000"),
        ("a.toml", b"D = " + b"9" * 5000, "not valid TOML"),
        ("a.json", b'{"D": 1, "D": 2}', '"D" is given twice'),
        ("a.toml", 'name = "éàü'.encode() + b'\xe9"', "stray byte"),
        ("a.json", b"[1]", "one object"),
        ("a.json", b'{"D": NaN}', "demand_rate must be a finite number"),
        ("a.json", b'{"limits": 3}', "limits must be a table"),
        ("a.csv", b"D,r\n1,2", "fillopt batch"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_files_are_named_with_the_cause(folder, name, content, text):
    Path(name).write_bytes(content)
    with pytest.raises(fillopt.ScenarioError, match=f"{name}: .*{text}"):
        fillopt.load(name)


def test_settings():
    found = parse_settings(["D=4_000", "h1=8%", "max_run_size=", "discount.breaks=1|2", "name=a=b"])
    assert found == {
        "D": 4000,
        "h1": "8%",
        "max_run_size": None,
        "discount.breaks": [1, 2],
        "name": "a=b",
    }
    with pytest.raises(fillopt.ScenarioError, match=r'(?s)KEY=VALUE.*"sigma".*ambiguous'):
        parse_settings(["sigma", "sigm=1", "D=1,600"])
