import pytest
from pytest import approx

from support.commands import quick, rows
from tuuli.config.problems import TuuliError, UsageError
from tuuli.reports.studies import StudyWarning, heat_cost_study, wind_study

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore:Part of a year")


@pytest.mark.parametrize(
    ("size", "capacity_factor", "cents"),
    [
        ("small", 0.10, [19.76, 26.57, 29.83, 41.02, 56.37]),
        ("small", 0.35, [5.02, 7.68, 8.61, 11.81, 16.23]),
        ("medium", 0.20, [6.80, 7.30, 8.70, 9.88, 11.29]),
        ("large", 0.20, [6.02, 6.70, 7.79, 8.28, 9.46]),
    ],
)
def test_the_base_scenario_gives_the_reference_costs_without_a_store(size, capacity_factor, cents):
    found = [
        row for row in rows("study", "heat-cost", "--capacity-factor", capacity_factor) if row["size"] == size
    ]
    assert [row["concept"] for row in found] == ["mHP", "eHP", "AHP", "RET", "EB"]
    assert [round(row["cents_per_kwh"], 2) for row in found] == cents


@pytest.mark.parametrize(
    ("scenario", "capacity_factor", "published", "ours", "pipe"),
    [("high", 0.15, 10.5, 10.21, 1.44), ("low", 0.25, 4.3, 4.24, 1.03)],
)
def test_a_large_mhp_comes_near_the_papers_extremes(scenario, capacity_factor, published, ours, pipe):
    case = {"size": "large", "concept": "mHP", "scenario": scenario, "capacity_factor": capacity_factor}
    near, far = heat_cost_study(**case, distance_km=[0, 50]).cents_per_kwh
    assert near == approx(published, rel=0.03)
    assert (round(near, 2), round(far - near, 2)) == (ours, pipe)


def test_distance_costs_nothing_where_electricity_travels():
    table = heat_cost_study(capacity_factor=0.2, size="large", distance_km=[0, 10])
    spread = table.groupby("concept").cents_per_kwh.nunique()
    assert spread.to_dict() == {"mHP": 2, "AHP": 2, "RET": 2, "eHP": 1, "EB": 1}


def test_every_concept_costs_least_in_the_low_scenario_and_most_in_the_high():
    table = heat_cost_study(capacity_factor=0.2, scenario="all")
    cents = table.pivot(index=["size", "concept"], columns="scenario", values="cents_per_kwh")
    assert len(cents) == 15
    assert ((cents.low < cents.base) & (cents.base < cents.high)).all()


@pytest.mark.parametrize(("demand_mwh", "size"), [(0.5, "small"), (5000, "medium"), (1e6, "large")])
def test_ones_own_demand_is_priced_as_the_nearest_size(demand_mwh, size):
    own = heat_cost_study(capacity_factor=0.2, demand_mwh=demand_mwh).set_index("concept")
    usual = heat_cost_study(capacity_factor=0.2, size=size).set_index("concept")
    assert own.turbine_kw["EB"] == approx(demand_mwh / 8.76 / 0.2)
    assert own.cents_per_kwh["EB"] == approx(usual.cents_per_kwh["EB"])
    assert own.cents_per_kwh["mHP"] > 0


def test_the_capacity_factor_of_a_site_is_that_of_the_wind_study(store):
    with pytest.warns(StudyWarning, match="2,500 kW turbine at 100 m, and flatters a house's"):
        assert (
            heat_cost_study(store, "roof").capacity_factor[0] == wind_study(store, "roof").capacity_factor[0]
        )
    siting = {"turbine": "small", "hub_height_m": 30}
    [factor] = set(heat_cost_study(store, "roof", size="small", **siting).capacity_factor)
    assert factor == wind_study(store, "roof", **siting).capacity_factor[0]


@pytest.mark.parametrize("form", ["table", "csv", "json"])
def test_the_output_gives_the_source_and_the_year_of_the_prices(form):
    output = quick("study", "heat-cost", "--capacity-factor", 0.2, "--format", form).stdout
    assert "The prices are the paper's, of 2018: Cao" in output


def test_a_cost_file_changes_only_what_it_names(tmp_path):
    prices = 'source = "Quotes"\nprice_year = 2026\n[concepts.EB]\neur_per_mwh.base = 10.5\n'
    (tmp_path / "own.toml").write_text(prices, encoding="utf-16", newline="\r\n")
    own, paper = (
        heat_cost_study(capacity_factor=0.2, scenario="all", costs=path) for path in ("own.toml", None)
    )
    changed = (own.concept == "EB") & (own.scenario == "base")
    assert list(own.cents_per_kwh - paper.cents_per_kwh) == approx(list(changed * 1.0))
    assert "those of own.toml, “Quotes”, of 2026" in own.attrs["conclusion"]


def test_the_printed_table_can_be_given_back(tmp_path):
    (tmp_path / "own.toml").write_text(quick("study", "heat-cost", "--print-costs").stdout, encoding="utf-8")
    own, paper = (heat_cost_study(capacity_factor=0.2, costs=path) for path in ("own.toml", None))
    assert list(own.cents_per_kwh) == list(paper.cents_per_kwh)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[concepts.EB]\neur_per_kv = 1", "concepts.EB.eur_per_kv: unknown key; did you mean 'eur_per_kw'"),
        ("[concepts.mhp]\nefficiency = 3", "concepts.mhp: unknown key; did you mean 'mHP'"),
        ("[concepts.EB]\nefficiency = 0", "concepts.EB.efficiency: should be greater"),
        ('[pipe]\neur_per_m = "200"', "pipe.eur_per_m: should be a valid number"),
        ("discount_rate = 5", "discount_rate: should be less than 1"),
        ("discount_rate = 0,05", "not valid TOML.*line 1"),
    ],
)
def test_a_wrong_cost_file_is_refused_with_its_key(tmp_path, text, message):
    (tmp_path / "own.toml").write_text(text)
    with pytest.raises(TuuliError, match=f"own.toml: {message}"):
        heat_cost_study(capacity_factor=0.2, costs="own.toml")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--capacity-factor", 0], "--capacity-factor: 0 is out of range"),
        (["--capacity-factor", 20], "at most 1"),
        (["--capacity-factor", 0.2, "--demand-mwh", 0], "--demand-mwh"),
        (["--capacity-factor", 0.2, "--scenario", "hihg"], "did you mean 'high'"),
        (["--capacity-factor", 0.2, "--site", "roof"], "one or the other"),
        ([], "give --capacity-factor"),
    ],
)
def test_a_wrong_option_is_named(arguments, message):
    with pytest.raises(UsageError, match=message):
        quick("study", "heat-cost", *arguments)


def test_a_site_without_wind_gets_a_message(store):
    with pytest.raises(TuuliError, match="calm: its capacity factor is 0,"):
        heat_cost_study(store, "calm")
