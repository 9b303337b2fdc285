use std::collections::HashSet;

use lanstash_workload::{Request, Sizes, Workload};

use crate::{assert_near, generate};

const ZIPF: &str = "kind = 'zipf'\nobjects = 4\nexponent = 1";
const CROWD: &str = "kind = 'flash-crowd'\nat = '1m'\nlasts = '20s'\nsurge = 5\nsize = '2 MiB'
    background = { kind = 'uniform', objects = 50 }";

#[test]
fn zipf_asks_by_rank_at_the_given_rate() {
    let requests = generate(ZIPF, 1, 50.0, 50_000);
    let popularities = Workload::zipf(4, 1.0).popularities().unwrap();
    for (object, expected) in [0.48, 0.24, 0.16, 0.12].into_iter().enumerate() {
        let asked = requests.iter().filter(|request| request.object == object as u64).count();
        assert_near(asked as f64 / 50_000.0, expected, 0.04);
        assert_near(popularities[object], expected, 1e-12);
    }
    assert_near(requests[49_999].time, 1000.0, 0.02);
}

#[test]
fn a_seed_gives_one_stream_in_order_of_time() {
    for table in [
        ZIPF,
        CROWD,
        "kind = 'uniform'\nobjects = 9",
        "kind = 'shot-noise'\nscale = 0.01\nday-and-night = true",
    ] {
        let requests = generate(table, 1, 10.0, 3000);
        assert_eq!(requests, generate(table, 1, 10.0, 3000));
        assert_ne!(requests, generate(table, 2, 10.0, 3000));
        assert!(requests.is_sorted_by_key(|request| request.time), "{table}");
    }
}

#[test]
fn replaced_objects_get_new_dense_ids() {
    let table = format!("{ZIPF}\nreplace-after = 200");
    let objects: HashSet<u64> =
        generate(&table, 1, 1.0, 50_000).iter().map(|request| request.object).collect();
    assert_near(objects.len() as f64, 4.0 * 50_000.0 / 200.0, 0.1);
    assert_eq!(objects, (0..objects.len() as u64).collect());
    assert_eq!(toml::from_str::<Workload>(&table).unwrap().popularities(), None);
}

#[test]
fn a_crowd_comes_on_top_of_an_unchanged_background() {
    let (crowd, rest): (Vec<Request>, Vec<_>) =
        generate(CROWD, 1, 20.0, 5000).into_iter().partition(|request| request.object == 0);
    assert_near(crowd.len() as f64, 5.0 * 20.0 * 20.0, 0.07);
    assert!(
        crowd.iter().all(|request| (60.0..80.0).contains(&request.time) && request.size == Some(2 << 20))
    );
    let rest: Vec<_> =
        rest.into_iter().map(|request| Request { object: request.object - 1, ..request }).collect();
    assert_eq!(rest, generate("kind = 'uniform'\nobjects = 50", 1, 20.0, rest.len()));
}

#[test]
fn a_bad_table_is_refused_by_its_key() {
    for (table, cause) in [
        ("kind = 'zipf'\nobjects = 0\nexponent = 1", "`objects` must be from 1"),
        ("kind = 'zipf'\nobjects = 5\nexponent = nan", "`exponent`"),
        ("kind = 'uniform'\nobjects = 5\nexponent = 1", "unknown field `exponent`"),
        ("kind = 'trace'\npath = 'a'\ntime_column = 'b'", "unknown field `time_column`"),
        ("kind = 'trace'\npath = 'a'\nspeed = 0", "`speed`"),
        ("kind = 'shot-noise'\nscale = 1e5", "`scale`"),
        ("kind = 'shot-noise'\nclasses = [{ objects = 5 }]", "`mean-requests` or `volumes`"),
        (&CROWD.replace("20s", "soon"), "soon"),
        (&CROWD.replace("50", "0"), "`objects`"),
    ] {
        let message = match toml::from_str::<Workload>(table) {
            Ok(workload) => workload.check().unwrap_err().to_string(),
            Err(error) => error.message().into(),
        };
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn a_workload_survives_being_written() {
    let trace = "kind = 'trace'\npath = 'a.csv'\ndate-order = 'day-first'\nreorder-window = '1h'";
    for table in [ZIPF, CROWD, trace, "kind = 'shot-noise'"] {
        let workload: Workload = toml::from_str(table).unwrap();
        assert_eq!(toml::from_str(&toml::to_string(&workload).unwrap()), Ok(workload));
    }
}

#[test]
fn sizes_follow_their_laws_and_yield_to_a_trace() {
    let sorted = |table: &str| {
        let sizes: Sizes = toml::from_str(table).unwrap();
        let mut drawn: Vec<u64> = (0..20_000).map(|object| sizes.of(7, object)).collect();
        drawn.sort_unstable();
        drawn
    };
    let lognormal = sorted("kind = 'lognormal'\nmedian = '10 kB'\nsigma = 1");
    assert_near(lognormal[10_000] as f64, 10_000.0, 0.03);
    assert_near(lognormal[16_827] as f64, 10_000.0 * 1f64.exp(), 0.04);
    let pareto = sorted("kind = 'bounded-pareto'\nmin = 1000\nmax = 3000\nshape = 1");
    assert_near(pareto[10_000] as f64, 1500.0, 0.02);
    assert!(pareto[0] >= 1000 && pareto[19_999] <= 3000);
    let request = Request { time: 0.0, object: 0, size: Some(5), client: None };
    assert_eq!(Sizes::Fixed { size: 9 }.of_request(1, &request), 5);
}
