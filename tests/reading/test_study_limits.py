import tomllib

import pytest

from mutsic_jax import InputError, Study
from mutsic_jax.reading.study_file import read_study

# Each follows a string or a comment that a careless scan would end in the wrong place.
OPENINGS = ["", "# it's\n", 'a = "#\\""\n', 'a = """x""""\n', "a = '''\n''''\n", "a = '\\'\n"]
PAST_A_LIMIT = [
    ("seed = " + "[" * 900 + "]" * 900, "nest deeper than the limit of 16"),
    ("seed = " + "{a=" * 400 + "1" + "}" * 400, "nest deeper than the limit of 16"),
    ("seed = " + "9" * 5000, "limit of 100 characters"),
    ("seed = 0x" + "f" * 5000, "limit of 100 characters"),
    ("a." * 20_000 + "a = 1", "limit of 16 parts"),
    ("[" + '"a" . ' * 5000 + "a]", "limit of 16 parts"),
    ("".join(f"[t{n}]\n" for n in range(1001)), "limit of 1,000 keys"),
    ("seed = [" + "1," * 200_001 + "]", "limit of 200,000 values"),
]


@pytest.mark.parametrize(("text", "message"), PAST_A_LIMIT, ids=range(len(PAST_A_LIMIT)))
def test_a_study_past_a_limit_is_refused_before_it_is_parsed(tmp_path, monkeypatch, text, message):
    monkeypatch.delattr(tomllib, "loads")
    for opening in OPENINGS:
        (tmp_path / "study.toml").write_text(opening + text)
        with pytest.raises(InputError, match=message):
            read_study(tmp_path / "study.toml")


def test_comments_and_long_lists_pass(tmp_path):
    values = [-100 - n / 8 for n in range(40)]
    comment = "# " + "[" * 2000 + "a." * 50 + "9" * 500
    (tmp_path / "study.toml").write_text(f"{comment}\nsweep.eta_db = {values} {comment}")
    assert read_study(tmp_path / "study.toml").sweep == {"eta_db": tuple(values)}


def test_any_key_or_number_gets_a_plain_message():
    with pytest.raises(InputError, match="self: unknown key"):
        Study(self=1)
    with pytest.raises(InputError, match="seed: must be less than"):
        Study(seed=10**5000)
