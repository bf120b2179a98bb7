"""Tables of rates, checked as a whole; and made-up tables in their publishers' layouts."""

import numpy as np
import openpyxl
import pandas as pd
import pytest

import estimation
import sdp
from estimation.data.values.ages import age_group
from tests.estimation.data.life_tables import ABRIDGED, SINGLE, assert_true, labels, life_table, truth

TABLE = life_table()
RATES = TABLE[["age", "mx"]]


@pytest.mark.parametrize(
    ("label", "group"),
    [
        *((label, (0, 0)) for label in ("<1 year", "< 1 year", "Under 1", "Y_LT1", "AGELT1", "unter 1 Jahr")),
        *(
            (label, (5, 9))
            for label in ("5-9 years", "5 – 9", "05-09", "Age_5_to_9", "[5,10)", "Y5-9", "5 bis unter 10")
        ),
        *(
            (label, (85, np.inf))
            for label in ("85+ years", "85 years and over", "≥85", "Y_GE85", "AGE85PLUS", "85 or older")
        ),
        *((label, None) for label in ("6 months", "4-Jan", "12,5", "85")),
    ],
)
def test_age_labels(label, group):
    assert age_group(label) == group


@pytest.mark.parametrize(
    "columns", ["qx ax", "mx ax", "lx Lx", "qx ex", "lx ex", "lx Tx", "mx ex", "qx lx Lx", "mx qx"]
)
def test_an_abridged_table_keeps_its_life_expectancy(columns):
    table = TABLE[["age", *columns.split()]].assign(age=labels(ABRIDGED, " years"))
    assert_true(table)


@pytest.mark.parametrize("case", [str, str.upper, str.lower, str.title])
def test_survivors_and_years_lived_are_told_apart(case):
    assert_true(TABLE[["age", "lx", "dx", "Lx"]].rename(columns=case))
    with pytest.raises(sdp.InputError, match="'Lx' reads as the years lived"):
        estimation.read_rates(TABLE[["age", "Lx"]])


def test_the_time_of_death_within_a_group_is_saved_and_overruled():
    rates = estimation.read_rates(TABLE)
    assert sdp.load_model(rates.to_dict()).life_table(67).life_expectancy() == pytest.approx(truth(67), abs=0.02)
    flat = estimation.read_rates(TABLE, within="constant").life_table(90).life_expectancy()
    assert flat == estimation.read_rates(RATES).life_table(90).life_expectancy() != pytest.approx(truth(90), abs=0.02)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda t: t.assign(qx=t["qx"].mask(t["age"] == 60, 0.3)), "row 13.*contradicts.*'qx'"),
        (lambda t: t.drop(columns="mx").assign(lx=life_table(sex="female")["lx"]), "'qx'.*contradicts.*'lx'"),
        (lambda t: t.assign(ex=life_table(sex="female")["ex"]), "contradicts.*'ex'"),
        (lambda t: t[["age", "mx"]].assign(deaths=2 * t["dx"], population=t["Lx"]), "contradicts.*'deaths'"),
    ],
)
def test_columns_that_contradict_each_other(change, words):
    with pytest.raises(sdp.InputError, match=words):
        estimation.read_rates(change(TABLE))


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (RATES[RATES["age"] != 90], "gap in the ages before 95"),
        (RATES.query("age >= 30 and age != 35"), "gap in the ages before 40"),
        (RATES.assign(age=labels(ABRIDGED)).drop(index=1), "gap in the ages before 5"),
        (RATES.assign(age=labels(ABRIDGED)).replace("60-64", "60-69"), "overlap those from 65"),
        (RATES.assign(age=labels(ABRIDGED)).replace("85-89", "85+"), "overlap those from 90"),
    ],
)
def test_gaps_and_overlaps(table, words):
    with pytest.raises(sdp.InputError, match=words):
        estimation.read_rates(table)


@pytest.mark.parametrize(
    ("table", "where"),
    [(RATES.assign(age=labels(ABRIDGED))[:14], None), (RATES, "age<65"), (TABLE[["age", "qx"]][:14], None)],
)
def test_a_closed_last_group_gives_term_values_and_no_life_expectancy(table, where):
    short = estimation.read_rates(table, where=where)
    whole = estimation.read_rates(TABLE[table.columns])
    for asked in (sdp.LifeTable.to_frame, sdp.LifeTable.life_expectancy, lambda one: sdp.value(one, 0.03)):
        with pytest.raises(sdp.InputError, match="closed age group 60-64"):
            asked(short.life_table(30))
    pd.testing.assert_frame_equal(*(sdp.value(one.life_table(30), 0.03, to_age=65) for one in (short, whole)))


def by_cause(**shares):
    return pd.concat(RATES.assign(cause=name, mx=RATES["mx"] * share) for name, share in shares.items())


def test_totals_among_the_causes():
    heart, lung = np.linspace(0.1, 0.5, len(RATES)), np.linspace(0.2, 0.1, len(RATES)) ** 2
    expected = estimation.read_rates(RATES).life_table(30).life_expectancy()
    with pytest.warns(sdp.ResultWarning, match="'All-cause' is the sum"):
        rates = estimation.read_rates(by_cause(heart=heart, other=1 - heart, **{"All-cause": 1}))
    assert (rates.causes, rates.life_table(30).life_expectancy()) == (("heart", "other"), pytest.approx(expected))
    for table in (
        by_cause(heart=heart, other=1 - heart, Yhteensä=1),
        by_cause(heart=heart, **{"All causes": 1}),
        by_cause(cancer=lung + 0.1, lung=lung, bowel=0.1, heart=heart),
        by_cause(**{"C00-C97": 0.3, "I00-I99": heart, "C34": lung}),
    ):
        with pytest.raises(sdp.InputError, match="count twice"):
            estimation.read_rates(table)
    assert len(estimation.read_rates(by_cause(cancer=0.2, heart=0.3, other=0.5)).causes) == 3


def test_counts_are_pooled_over_years_and_sexes():
    rows = [
        RATES.assign(year=year, sex=sex, population=1e5, deaths=1e5 * RATES["mx"] * ratio).drop(columns="mx")
        for year, sex, ratio in [(2018, "M", 1.3), (2018, "F", 0.9), (2019, "M", 1.1), (2019, "F", 0.7)]
    ]
    pooled = estimation.read_rates(pd.concat(rows), year="2018-2019", sex="both")
    np.testing.assert_allclose(pooled.summary()["rate"], RATES["mx"])


def test_the_human_mortality_database(tmp_path):
    rows = pd.concat(
        life_table(sex=sex).assign(age=labels(ABRIDGED), Year=year) for year, sex in [(2000, "both"), (2001, "male")]
    )
    text = rows[["Year", *TABLE]].rename(columns={"age": "Age"}).to_string(index=False)
    (path := tmp_path / "mltper.txt").write_text(
        f"Atlantis, Life tables (period 5x1), Males\tLast modified: 2020\n\n{text}"
    )
    assert_true(path, year=2001)
    for options, words in [
        ({}, "'2000', '2001'"),
        ({"year": 1999}, "no table for 1999"),
        ({"sex": "female"}, "sex 'male'"),
    ]:
        with pytest.raises(sdp.InputError, match=words):
            estimation.read_rates(path, **options)
    wide = pd.DataFrame({"Year": 2000, "Age": labels(SINGLE)})
    for name, sex in {"Female": "female", "Male": "male", "Total": "both"}.items():
        wide[name] = life_table(SINGLE, sex)["mx"].astype(object).mask(SINGLE > 106, ".").mask(SINGLE == 106, 0)
    path.write_text(f"Atlantis, Death rates (period 1x1)\n\n{wide.to_string(index=False)}")
    assert estimation.read_rates(path, sex="female").life_table(65).life_expectancy() == pytest.approx(
        truth(65, "female"), abs=0.02
    )


def test_social_security(tmp_path):
    table = life_table(SINGLE)[["age", "qx", "lx", "dx", "Lx", "Tx", "ex"]].set_axis(
        ["x", *(f"{s}(x)" for s in "qldLTe")], axis=1
    )
    table = table.assign(**{"D(x)": 9e4, "M(x)": 2e4, "A(x)": 0.5, "N(x)": 3e6, "a(x)": 0.6})
    (path := tmp_path / "ssa.csv").write_text(
        f"Life table functions at 2.3 percent\nMales\n,,,o,,..\n{table.to_csv(index=False)}"
    )
    assert_true(path)


def test_the_ons_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notation", "qx"])
    book.active.append(["mx", "is the central rate"])
    for period, sexes in {"2018-2020": ("male", "female"), "2017-2019": ("both", "both")}.items():
        sheet = book.create_sheet(period)
        men, women = (life_table(SINGLE, sex)[["age", "mx", "qx", "lx", "dx", "ex"]][:101] for sex in sexes)
        for row in (["Life tables"], ["Males", *[None] * 6, "Females"], [*men, None, *women]):
            sheet.append(row)
        for left, right in zip(men.to_numpy().tolist(), women.to_numpy().tolist(), strict=True):
            sheet.append([*left, None, *right])
    book.save(path := tmp_path / "ons.xlsx")
    for sex in ("male", "female"):
        table = estimation.read_rates(path, year="2018-2020", sex=sex).life_table(0)
        assert table.life_expectancy() == pytest.approx(truth(0, sex), abs=0.015)
    with pytest.raises(sdp.InputError, match=r"'2017-2019', '2018-2020'.*'male', 'female'"):
        estimation.read_rates(path)


def test_the_world_health_organization(tmp_path):
    names = {
        "mx": "nMx - rate",
        "qx": "nqx - chance",
        "lx": "lx - alive",
        "Lx": "nLx - years",
        "ex": "ex - expectation",
    }
    tables = [life_table(sex=sex) for sex in ("both", "male", "female", "both")]
    lines = [",,2019,2019,2019,2015", "Indicator,Age Group,Both sexes,Male,Female,Male"]
    for column, name in names.items():
        for k, age in enumerate(["<1 year", *labels(ABRIDGED, " years")[1:]]):
            lines.append(",".join([name, age, *(str(table[column][k]) for table in tables)]))
    (path := tmp_path / "who.csv").write_text("\n".join(lines))
    table = estimation.read_rates(path, year=2019, sex="female").life_table(0)
    assert table.life_expectancy(65) == pytest.approx(truth(65, "female"), abs=0.015)


def test_cdc_wonder(tmp_path):
    def export(table):
        rows = table.rename(columns={"age": "Five-Year Age Groups"}).assign(**{"Five-Year Age Groups Code": "1"})
        notes = '"Total"\t\t9\t9\t\n\t"Not Stated"\t3\tNot Applicable\tNS\n"---"\n"Dataset: Made up"\nCaveats:\n'
        (path := tmp_path / "wonder.txt").write_text(rows.to_csv(sep="\t", index=False) + notes)
        return path

    table = pd.DataFrame(
        {"Notes": "", "age": labels(ABRIDGED, " years"), "Deaths": 1e6 * RATES["mx"], "Population": 1e6}
    )
    np.testing.assert_allclose(estimation.read_rates(export(table)).summary()["rate"], RATES["mx"])
    table["Population"] = table["Population"].astype(object).mask(ABRIDGED >= 85, "Not Applicable")
    with pytest.raises(sdp.InputError, match=r"no population from age 85.*merge those rows"):
        estimation.read_rates(export(table))


def xtbml(kind="Annuitant Mortality", head="", first="0.1"):
    axis = "<AxisDef><AxisName>Age</AxisName><MaxScaleValue>62</MaxScaleValue></AxisDef>"
    values = f'<Values><Axis><Y t="60">{first}</Y><Y t="61">0.2</Y><Y t="62">1</Y></Axis></Values>'
    about = (
        f"<ContentClassification><ContentType>{kind}</ContentType><TableName>Made "
        "up</TableName></ContentClassification>"
    )
    return f"{head}<XTbML>{about}<Table><MetaData>{axis}</MetaData>{values}</Table></XTbML>"


def test_the_society_of_actuaries(tmp_path):
    (xml := tmp_path / "t.xml").write_text(xtbml())
    select = 'Table # ,1\n"Row, Column->AxisName:",Age,Duration\nRow\\Column,1,2\n60,0.01,0.02\n'
    ultimate = 'Table # ,2\n"Row, Column->AxisName:",Age\n"Row, Column->MaxScaleValue:",62\n'
    ultimate += "Row\\Column,1\n60,0.1\n61,0.2\n62,1\n"
    (csv := tmp_path / "t.csv").write_text(f"Table Name:,Made up\n\n{select}\n{ultimate}")
    rows = [line.replace("Row, ", "Row ").split(",") for line in ["A title", *csv.read_text().splitlines()]]
    (saved := tmp_path / "saved.csv").write_text("\n".join(";".join([*row, "", ""][:3]) for row in rows))
    for path in (xml, csv, saved):
        ultimate = estimation.read_rates(path).ultimate()
        assert ultimate.life_table(60).life_expectancy() == pytest.approx(0.95 + 0.81 + 0.36)
    for path in (csv, saved):
        selected = estimation.read_rates(path).life_table(60)
        assert selected.life_expectancy() == pytest.approx(0.5 + 0.99 + 0.99 * 0.98)
    for text, words in [
        (xtbml("Projection Scale"), "no death rates"),
        (xtbml(head='<!DOCTYPE XTbML [<!ENTITY q "0.1">]>', first="&q;"), "XML entities"),
        (xtbml().replace('<Y t="62">1</Y>', ""), "does not end at the last age"),
    ]:
        xml.write_text(text)
        with pytest.raises(sdp.InputError, match=words):
            estimation.read_rates(xml)


@pytest.mark.parametrize(
    ("name", "options", "printed"),
    [
        ("hmd_uk_fltper_1x1.txt", "--year 2018", [82.95, 21.03, 4.60]),
        ("hmd_usa_bltper_5x1.txt", "--year 2010", [78.83, 19.32, 4.67]),
        ("hmd_usa_bltper_5x1.txt", "--year 1933 --sex both", [60.88, 12.72, 3.57]),
        ("ssa_males.csv", "--year 2017", [75.97, 17.89, 4.05]),
        ("ons_uk.xlsx", "--year 2018-2020 --sex male", [79.04, 18.53, 4.02]),
        ("ons_uk.xlsx", "--year 2018-2020 --sex female", [82.86, 20.97, 4.58]),
        ("who_sweden_2019.csv", "--sex both", [82.40, 20.19]),
        ("who_sweden_2019.csv", "--sex male", [80.83, 19.13]),
        ("who_sweden_2019.csv", "--sex female", [83.97, 21.17]),
    ],
)
def test_published_files_give_their_printed_figures(run, shared, name, options, printed):
    table = run("life-table", shared / "data/published" / name, "--start-age", 0, *options.split()).table
    assert table.set_index("age")["ex"][[0, 65, 90][: len(printed)]].tolist() == pytest.approx(printed, abs=0.01)


def test_social_securitys_printed_annuity(run, shared):
    table = run(
        "value", shared / "data/published/ssa_males.csv", "--year", 2017, "--age", 65, "--interest", "2.3%"
    ).table
    assert table["annuity_yearly"][0] == pytest.approx(14.6344, abs=5e-5)


def in_shares(shares):
    rising = np.linspace(0.9, 1.1, len(RATES))
    parts = [
        RATES.assign(cause=cause, mx=RATES["mx"] * share * rising**k) for k, (cause, share) in enumerate(shares.items())
    ]
    return pd.concat(parts)


@pytest.mark.parametrize(
    "group, part", [("Neoplasms (C00-C97)", "Lung (C33-C34)"), ("cvd", "of which stroke"), ("TOT", "cvd")]
)
def test_a_cause_inside_another_is_refused(group, part):
    with pytest.raises(sdp.InputError, match="count twice"):
        estimation.read_rates(in_shares({group: 0.5, part: 0.1, "other": 0.3}))


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (in_shares({"All cancers": 0.3, "Lung cancer": 0.1, "other": 0.6}), "contains 'Lung cancer'"),
        (in_shares({"A-R_V-Y": 1, "cvd": 0.3, "cancer": 0.2}), "contains 'cvd', 'cancer'"),
        (RATES.assign(mx=RATES["mx"].mask(RATES["age"] == 40, 0.999)), "at age 40 is over 8 times"),
        (RATES.assign(mx=RATES["mx"] / 1e5), "millennia"),
    ],
)
def test_rates_that_look_wrong_are_named(table, words):
    with pytest.warns(sdp.ResultWarning, match=words):
        estimation.read_rates(table)


def test_an_exposure_named_ex_and_sexes_named_h_and_m():
    assert estimation.read_rates(RATES.assign(Ex=1e5)).to_dict() == estimation.read_rates(RATES).to_dict()
    with pytest.raises(sdp.InputError, match="It holds 'H', 'M'"):
        estimation.read_rates(pd.concat([RATES.assign(sex="H"), RATES.assign(sex="M")]), sex="male")
