"""Made-up life tables in the layouts of statistical offices, none of which has a rule of its own."""

import csv
import re
import string

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import estimation
import sdp
from sdp.errors import recorded
from tests.estimation.data.life_tables import ABRIDGED, SINGLE, assert_true, labels, life_table, truth

SEXES = ("male", "female", "both")
SINGLES = {sex: life_table(SINGLE[:101], sex) for sex in SEXES}
GROUPED = {sex: life_table(ABRIDGED, sex) for sex in SEXES}


def saved(path, rows, separator=",", decimal="."):
    if path.suffix == ".xlsx":
        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, own in rows.items() if isinstance(rows, dict) else [("Sheet", rows)]:
            sheet = book.create_sheet(name)
            for row in own:
                sheet.append([None if cell == "" else cell for cell in row])
        book.save(path)
        return path
    with path.open("w", newline="", encoding="utf-8") as file:
        for row in rows:
            cells = [f"{cell:.10g}".replace(".", decimal) if isinstance(cell, float) else cell for cell in row]
            csv.writer(file, delimiter=separator).writerow(cells)
    return path


def numbers(sex, columns, tables=SINGLES):
    return tables[sex][columns.split()].astype(float).to_numpy().tolist()


def beside(ages, *blocks):
    return [[age, *(cell for block in row for cell in block)] for age, *row in zip(ages, *blocks, strict=True)]


def words_for_ages(unit, last):
    return [*(f"{age} {unit}" for age in range(100)), last]


def assert_each_sex(path, sexes=("male", "female"), **options):
    for sex in sexes:
        assert_true(path, sex, sex=sex, **options)
    with pytest.raises(sdp.InputError, match="`sex`"):
        estimation.read_rates(path, **options)


def test_two_rows_of_headings_and_groups_that_end_where_the_next_starts(tmp_path):
    header = [
        ["Table 1. Life table for males: Atlantis, 2021"],
        ["Age (years)", "Probability of dying between ages x and x + 1", "Number surviving to age x", "Expectation"],
        ["", "qx", "lx", "ex"],
    ]
    ages = [*(f"{age}–{age + 1}" for age in range(100)), "100 and older"]
    path = saved(tmp_path / "t.xlsx", [*header, *beside(ages, numbers("male", "qx lx ex")), ["SOURCE: made up."]])
    assert_true(path)
    assert_true(path, sex="male", year=2021)
    for wrong in ({"sex": "female"}, {"year": 2020}):
        with pytest.raises(sdp.InputError):
            estimation.read_rates(path, **wrong)


@pytest.mark.parametrize("label_at", [0, 1, 3])
def test_the_sexes_side_by_side_over_a_row_of_units(tmp_path, label_at):
    def sheet(title):
        spans = [*np.roll(["Males", "", "", ""], label_at), *np.roll(["Females", "", "", ""], label_at)]
        header = [[title], ["", *spans], ["", *["lx", "qx", "Lx", "ex"] * 2], ["Age", *["no.", "rate", "no.", "y"] * 2]]
        return [*header, *beside(range(101), numbers("male", "lx qx Lx ex"), numbers("female", "lx qx Lx ex"))]

    sheets = {"Contents": [["1.1", "North"], ["1.2", "South"]], "T1": sheet("North, 2011–2013"), "T2": sheet("South")}
    path = saved(tmp_path / "t.xlsx", sheets | {"T2": sheet("South, 2011–2013")})
    assert_each_sex(f"{path}#T2", year="2011-2013")
    with pytest.raises(sdp.InputError, match=r"T1 \(North 2011–2013\).*t\.xlsx#T1"):
        estimation.read_rates(path, sex="male")


def test_german_headings_with_a_column_of_flags_after_each_number_and_stacked_periods(tmp_path):
    names = ["Sterbewahrscheinlichkeit [q(x)]", "", "Überlebende [l(x)]", "", "Lebenserwartung [e(x)]", ""]
    rows = [["Tabelle: 1"], ["", "Geschlecht"], ["", "männlich", *[""] * 5, "weiblich"], ["", *names * 2]]
    rows.append(["", *["Ziffer", "Ziffer", "Anzahl", "Anzahl", "Jahre", "Jahre"] * 2])
    for period, sexes in {"2021/23": ("both", "both"), "2022/24": ("male", "female")}.items():
        blocks = ([[cell for own in row for cell in (own, "e")] for row in numbers(sex, "qx lx ex")] for sex in sexes)
        rows += [[period], *beside(words_for_ages("Jahre", "100 Jahre"), *blocks)]
    path = saved(tmp_path / "t.csv", [*rows, ["______"], ["Stand: 09.12.2025"]], ";", ",")
    assert_each_sex(path, year="2022-2024")
    with pytest.warns(sdp.ResultWarning, match=r"'Sterbewahrscheinlichkeit \[q\(x\)\] Ziffer' as the chance of death"):
        assert_true(path, "both", sex="male", year="2021-2023")


def test_french_headings_with_chances_per_100_000(tmp_path):
    names = ["Survie S(x) à l'âge x", "Quotient de mortalité Q(x, x+1) pour 100 000", "Espérance de vie E(x)"]
    blocks = ([[alive, 1e5 * q, ex] for alive, q, ex in numbers(sex, "lx qx ex")] for sex in SEXES)
    spans = ["Sexe masculin", "", "", "Sexe féminin", "", "", "Les deux sexes"]
    rows = [["Table de mortalité 2017 - 2019"], ["Âge x", *spans], ["", *names * 3], *beside(range(101), *blocks)]
    assert_each_sex(saved(tmp_path / "t.xlsx", rows), SEXES)


def test_a_long_spanish_table_per_1000(tmp_path):
    names = {"mx": "Tasa de mortalidad", "qx": "Riesgo de muerte", "lx": "Supervivientes", "ex": "Esperanza de vida"}
    names |= {"dx": "Defunciones teóricas", "Lx": "Población estacionaria"}
    rows = [["Sexo", "Edad", "Funciones", "Periodo", "Total"]]
    for sex, label in zip(SEXES, ("Hombres", "Mujeres", "Ambos sexos"), strict=True):
        for k, age in enumerate(words_for_ages("años", "100 y más años")):
            for column, name in names.items():
                rows.append([label, age, name, 2022, SINGLES[sex][column][k] * (1000 if column in "mx qx" else 1.0)])
    assert_each_sex(saved(tmp_path / "t.csv", rows, ";", ","), SEXES, year=2022)


def test_dutch_headings(tmp_path):
    names = ["Sterftekans (kans)", "Levenden (tafelbevolking)", "Overledenen (tafelbevolking)", "Levensverwachting"]
    rows = [["Geslacht", "Leeftijd (op 31 december)", "Perioden", *names]]
    for sex, label in zip(SEXES, ("Mannen", "Vrouwen", "Totaal mannen en vrouwen"), strict=True):
        ages = words_for_ages("jaar", "100 jaar of ouder")
        rows += [[label, age, "2023*", *own] for age, *own in beside(ages, numbers(sex, "qx lx dx ex"))]
    assert_each_sex(saved(tmp_path / "t.csv", rows, ";", ","), SEXES, year=2023)


def test_the_united_nations_layout():
    parts = [
        GROUPED[own].assign(Location="Nowhere", Time=year, Sex=label, AgeGrp=labels(ABRIDGED), AgeGrpStart=ABRIDGED)
        for year, sexes in ((2022, ("both",) * 3), (2023, SEXES))
        for own, label in zip(sexes, ("Male", "Female", "Total"), strict=True)
    ]
    assert_each_sex(pd.concat(parts).drop(columns="age"), SEXES, year=2023)


def test_a_long_table_with_margins_of_error_and_several_places():
    names = {
        "qx": "Death probability between age x and x+1 (qx)",
        "mx": "Margin of error of the death probability (m.e.(qx))",
        "lx": "Number of survivors at age x (lx)",
        "ex": "Life expectancy (in years) at age x (ex)",
    }
    rows = [
        ["2021/2023", place, age, label, name, "Number", f"v{k}{column}", SINGLES[own][column][k]]
        for place, sexes in (("North", SEXES), ("South", ("both",) * 3))
        for own, label in zip(sexes, ("Males", "Females", "Both sexes"), strict=True)
        for k, age in enumerate(words_for_ages("years", "100 years and over"))
        for column, name in names.items()
    ]
    table = pd.DataFrame(rows, columns=["REF_DATE", "GEO", "Age group", "Sex", "Element", "UOM", "VECTOR", "VALUE"])
    assert_each_sex(table, SEXES, year=2022, where="GEO=North")
    with pytest.raises(sdp.InputError, match=r"differ in 'GEO'.*`where`"):
        estimation.read_rates(table, sex="male")


def test_eurostats_joined_keys_flags_and_spare_open_group(tmp_path):
    ages = ["Y_LT1", *(f"Y{age}" for age in range(1, 100)), "Y_GE100"]
    lines = ["freq,indic_de,sex,age,geo\\TIME_PERIOD\t2022 \t2023 "]
    for name, column in {"DEATHRATE": "mx", "LIFEXP": "ex", "PROBDEATH": "qx", "SURVIVORS": "lx"}.items():
        for sex, initial in zip(SEXES, "MFT", strict=True):
            cells = [*zip(ages, SINGLES[sex][column], strict=True), ("Y_GE85", 1)]
            lines += [f"A,{name},{initial},{age},XX\t: \t{value:.10g} p" for age, value in sorted(cells)]
    (path := tmp_path / "estat.tsv").write_text("\n".join(lines))
    assert_each_sex(path, SEXES, year=2023)


def test_the_long_download_of_the_world_health_organization():
    names = {"mx": "nMx - death rate", "qx": "nqx - probability of dying", "lx": "lx - alive", "ex": "ex - expectation"}
    rows = [
        [f"LIFE_{column}", name, "Year", 2019, "Sex", label, age, value, f"{value:.2f}"]
        for sex, label in zip(SEXES, ("Male", "Female", "Both sexes"), strict=True)
        for column, name in names.items()
        for age, value in zip(["<1 year", *labels(ABRIDGED, " years")[1:]], GROUPED[sex][column], strict=True)
    ]
    columns = ["IndicatorCode", "Indicator", "Period type", "Period", "Dim1 type", "Dim1", "Dim2", "FactValueNumeric"]
    table = (
        pd.DataFrame(rows, columns=[*columns, "Value"]).sample(frac=1, random_state=0).rename(columns={"Value": "V"})
    )
    assert_each_sex(table, SEXES, year=2019)


def test_sexes_stacked_under_labels_with_the_ages_in_two_halves(tmp_path):
    rows = [["Complete life tables"]]
    for sex, label in zip(SEXES, ("Males", "Females", "Total"), strict=True):
        own = beside(range(101), numbers(sex, "qx lx ex"))
        rows += [[], [label], ["x", "qx", "lx", "ex", "", "x", "qx", "lx", "ex"], [1, 2, 3, 4, "", 5, 6, 7, 8]]
        rows += [[*left, "", *right] for left, right in zip(own[:51], [*own[51:], []], strict=True)]
    assert_each_sex(saved(tmp_path / "t.csv", rows), SEXES)


def test_stacked_regions_are_chosen_by_their_titles(tmp_path):
    rows = [["Age", "qx", "ex"]]
    for sex, label in (("male", "North coast"), ("female", "South coast")):
        rows += [[label], *beside(range(101), numbers(sex, "qx ex"))]
    path = saved(tmp_path / "t.csv", rows)
    assert_true(path, "female", where="table=South coast")
    with pytest.raises(sdp.InputError, match=r"'table'.*`where`"):
        estimation.read_rates(path)


def test_measures_over_the_sexes_and_ages_across_the_page(tmp_path):
    columns = [SINGLES[sex][name] for name in ("qx", "ex") for sex in ("male", "female")]
    rows = [["", "Probability of dying", "", "Life expectancy", ""], ["Age", "Men", "Women", "Men", "Women"]]
    rows += beside(range(101), np.transpose(columns).tolist())
    assert_each_sex(saved(tmp_path / "down.csv", rows))
    assert_each_sex(saved(tmp_path / "across.csv", list(zip(*rows, strict=True))))


def test_a_column_for_each_year_under_a_title_that_names_the_measure(tmp_path):
    chances = [(1000 * life_table(SINGLE, sex)["qx"]).tolist() for sex in ("female", "male")]
    rows = [["Probability of dying, per 1,000"], [], ["Age", 2018, 2019], *zip(range(111), *chances, strict=True)]
    assert_true(saved(tmp_path / "t.csv", rows), within_years=0.03, year=2019)


@given(
    st.permutations(["mx", "qx", "lx", "dx", "Lx", "Tx", "ex"]), st.integers(0, 4), st.sampled_from([SINGLES, GROUPED])
)
def test_columns_are_told_by_their_arithmetic_alone(columns, spare, tables):
    kept = [name for k, name in enumerate(columns) if k >= spare or name in ("lx", "ex")]
    table = tables["male"][["age", *kept]].set_axis(
        ["age", *(f"sarake {c}" for c in string.digits[: len(kept)])], axis=1
    )
    with recorded() as notes:
        assert_true(table, within_years=0.02)
    taken = dict(re.findall(r"'sarake (\d)' as [^,.]* (\w+x)\b", " ".join(notes)))
    assert taken == {str(k): name for k, name in enumerate(kept)}


def test_a_table_without_headings(tmp_path):
    assert_true(saved(tmp_path / "t.txt", beside(range(101), numbers("male", "qx lx dx ex")), " "))


def test_two_populations_without_a_name_are_not_guessed_between():
    table = pd.DataFrame({"age": SINGLE[:101], "a": SINGLES["male"]["lx"], "b": SINGLES["female"]["lx"]})
    with pytest.raises(sdp.InputError, match="no column of mortality"):
        estimation.read_rates(table)
    table = SINGLES["male"][["age"]].assign(**{f"{place} qx": SINGLES["male"]["qx"] for place in ("North", "South")})
    with pytest.raises(sdp.InputError, match="could each be the chance of death"):
        estimation.read_rates(table)


def test_a_row_whose_age_cannot_be_read_is_refused_and_not_lost(tmp_path):
    ages = [label.replace("1-4", "4-Jan") for label in labels(ABRIDGED)]
    rows = [["Age", "qx", "ex"], ["years", "share", "years"], *beside(ages, numbers("male", "qx ex", GROUPED))]
    with pytest.raises(sdp.InputError, match=r"line 4.*4-Jan"):
        estimation.read_rates(saved(tmp_path / "t.csv", rows))


@pytest.mark.parametrize("decimals", [1, 3])
def test_a_curtate_expectancy_is_completed(decimals):
    alive = life_table(SINGLE)["lx"][20:].to_numpy()
    table = pd.DataFrame({"x": SINGLE[20:], "lx": alive}).query("lx > 0")
    curtate = (table["lx"][::-1].cumsum()[::-1] / table["lx"] - 1).round(decimals)
    with pytest.warns(sdp.ResultWarning, match="whole years"):
        rates = estimation.read_rates(table.assign(ex=curtate))
    assert rates.life_table(65).life_expectancy() == pytest.approx(truth(65), abs=0.01)


@pytest.mark.parametrize(
    "names", [("Deaths", "Exposures"), ("Décès", "Population moyenne"), ("Gestorbene", "Bevölkerung")]
)
def test_counts_under_their_usual_words(names):
    rates = GROUPED["male"]["mx"]
    table = pd.DataFrame({"Age": ABRIDGED, names[0]: 2e4 * rates, names[1]: 2e4})
    np.testing.assert_allclose(estimation.read_rates(table).summary()["rate"], rates)


@pytest.mark.parametrize(
    "table",
    [
        {"x": [60, 61, 62], "q[x]": [0.01, 0.02, None], "q[x]+1": [0.03, 0.04, None], "qx+2": [0.1, 0.2, 1]},
        {"Age x": range(60, 65), "Duration 0": [0.01, 0.02], "Duration 1": [None, 0.03, 0.04]}
        | {"Durations 2+": [None, None, 0.1, 0.2, 1]},
    ],
)
def test_select_rates_across_the_page(table):
    rates = estimation.read_rates(pd.DataFrame({name: pd.Series(cells) for name, cells in table.items()}))
    np.testing.assert_allclose(rates.life_table(60).to_frame()["qx"][:4], [0.01, 0.03, 0.1, 0.2])
    np.testing.assert_allclose(rates.life_table(61).to_frame()["qx"][:3], [0.02, 0.04, 0.2])


def xtbml(*tables):
    def table(description, axes, values):
        about = "".join(
            f"<AxisDef><AxisName>{name}</AxisName><MinScaleValue>{low}</MinScaleValue><MaxScaleValue>{high}"
            "</MaxScaleValue></AxisDef>"
            for name, low, high in axes
        )
        return f"<Table><MetaData><TableDescription>{description}</TableDescription>{about}</MetaData>{values}</Table>"

    return f"<XTbML><TableName>Made up</TableName>{''.join(table(*one) for one in tables)}</XTbML>"


def axis(values, first):
    return "<Axis>" + "".join(f'<Y t="{k}">{value}</Y>' for k, value in enumerate(values, first)) + "</Axis>"


def test_one_of_the_societys_tables_is_named_after_a_hash(tmp_path):
    parts = [
        (name, [("Age", 60, 61)], f"<Values>{axis([q, 1], 60)}</Values>") for name, q in [("Ill", 0.5), ("Well", 0.1)]
    ]
    (path := tmp_path / "t.xml").write_text(xtbml(*parts))
    for name in ("2", "well"):
        assert estimation.read_rates(f"{path}#{name}").life_table(60).life_expectancy() == pytest.approx(1.4)
    with pytest.raises(sdp.InputError, match=r"#1 is 'Ill'; #2 is 'Well'.*t\.xml#1"):
        estimation.read_rates(path)


@pytest.mark.parametrize("by_age_reached", [False, True])
def test_the_rows_of_a_select_table_may_be_by_the_age_reached(tmp_path, by_age_reached):
    def chance(age, since):
        return 0.01 * 1.2 ** (age - 60) * (0.8, 0.9, 1)[since]

    rows = (axis([chance(age + since * (not by_age_reached), since) for since in (0, 1)], 1) for age in range(60, 66))
    select = "".join(f'<Axis t="{age}">{row}</Axis>' for age, row in enumerate(rows, 60))
    ultimate = axis([*(chance(age, 2) for age in range(62, 70)), 1], 62)
    (path := tmp_path / "t.xml").write_text(
        xtbml(
            ("Select", [("Age", 60, 65), ("Duration", 1, 2)], f"<Values>{select}</Values>"),
            ("Ultimate", [("Age", 62, 70), ("Duration", 3, 3)], f"<Values>{ultimate}</Values>"),
        )
    )
    found = estimation.read_rates(path).life_table(61).to_frame()["qx"][:3]
    np.testing.assert_allclose(found, [chance(61 + since, since) for since in range(3)])


@pytest.mark.parametrize(
    ("name", "options", "printed", "digit"),
    [
        ("data/published/nvss_table01.xlsx", "", [76.370, 18.420], 0.001),
        ("data/published/abs_australia.xls#Table_1.9", "--sex male", [80.1], 0.1),
        ("data/published/abs_australia.xls#Table_1.9", "--sex female", [84.3], 0.1),
        ("data/published/destatis_germany.csv", "--sex male", [78.47], 0.01),
        ("data/published/destatis_germany.csv", "--sex female --year 2022-2024", [83.19], 0.01),
        ("cases/wpp.csv", "--sex male --year 2023", [75.97], 0.01),
        ("cases/statcan.csv", "--sex male --year 2023", [75.97], 0.01),
        ("cases/eurostat.csv", "--sex male --year 2023", [75.97], 0.01),
        ("cases/zeros.csv", "", [86.0411], 0.0001),
    ],
)
def test_offices_files_give_their_printed_figures(run, shared, name, options, printed, digit):
    table = run("life-table", shared / name, "--start-age", 0, *options.split()).table
    assert table.set_index("age")["ex"][[0, 65][: len(printed)]].tolist() == pytest.approx(printed, abs=0.6 * digit)


@pytest.mark.parametrize(
    ("name", "options", "printed"),
    [("soa_t2360.xml", "--ultimate", 12.276), ("soa_t2360.xml", "", 12.337), ("soa_t3123.xml#healthy", "", 13.636)],
)
def test_the_societys_files_give_their_printed_annuities(run, shared, name, options, printed):
    found = run("value", shared / "data/published" / name, "--age", 65, "--interest", 0.04, *options.split()).table
    assert found["annuity_yearly"][0] == pytest.approx(printed, abs=5e-4)


def test_each_sex_beside_its_own_ages_and_workings_at_the_side(tmp_path):
    header = ["Age", "Male qx", "Male ex", "", "Age", "Female qx", "Female ex", "", "top", "check", "sum"]
    blanks, ages, workings = [[""]] * 101, [[age] for age in range(101)], [[age + 1, 0.5, 7.0] for age in range(101)]
    rows = beside(range(101), numbers("male", "qx ex"), blanks, ages, numbers("female", "qx ex"), blanks, workings)
    with pytest.warns(sdp.ResultWarning, match="'columns 8 to 11' is not used"):
        assert_each_sex(saved(tmp_path / "t.csv", [header, *rows]))
