use lanstash_workload::{LruCurve, Request, ShotNoise, Workload, shuffle};

use crate::{assert_near, generate};

const DAY: f64 = 86_400.0;

fn in_real_time(table: &str) -> Vec<Request> {
    let rate = toml::from_str::<Workload>(table).unwrap().natural_rate().unwrap();
    generate(table, 1, rate, usize::MAX)
}

#[test]
fn a_fit_finds_the_life_span_under_either_profile() {
    for profile in ["uniform", "exponential"] {
        let classes = "[{ objects = 400, life-span-days = 3.5, volumes = [[100, 1]] }]";
        let requests = in_real_time(&format!(
            "kind = 'shot-noise'\ndays = 400\nprofile = '{profile}'\nclasses = {classes}"
        ));
        let class = ShotNoise::fit(&requests).unwrap().classes[2];
        assert_near(class.objects as f64, 400.0, 0.15);
        assert_near(class.mean_requests.unwrap(), 100.0, 0.03);
        assert_near(class.mean_life_span_days.unwrap(), 3.5, 0.05);
    }
}

#[test]
fn the_rate_is_met_from_the_first_day() {
    let table = "kind = 'shot-noise'\ndays = 10\nclasses = [{ objects = 3000, life-span-days = 5, mean-requests = 12 }]";
    let requests = generate(table, 1, 100.0, usize::MAX);
    let end = requests.last().unwrap().time;
    assert_near(requests.len() as f64 / end, 100.0, 0.02);
    assert_near(requests.partition_point(|request| request.time < end / 10.0) as f64, 3600.0, 0.1);
}

#[test]
fn the_day_has_its_share_of_one_plus_sine() {
    let classes = "[{ objects = 4000, volumes = [[5, 1]] }]";
    let requests = in_real_time(&format!("kind = 'shot-noise'\nday-and-night = true\nclasses = {classes}"));
    let by_day = requests.iter().filter(|request| (request.time / DAY).fract() < 0.5).count();
    assert_eq!(requests.len(), 20_000);
    assert_near(by_day as f64 / 20_000.0, 0.5 + std::f64::consts::FRAC_1_PI, 0.01);
}

#[test]
fn shuffling_overstates_the_cache_needed_and_a_fit_does_not() {
    let slots = |requests: &[Request]| {
        LruCurve::of(requests.iter().map(|request| request.object)).slots_for(0.15).unwrap() as f64
    };
    let mut requests = in_real_time("kind = 'shot-noise'\nscale = 0.25");
    let fitted = Workload::ShotNoise(ShotNoise::fit(&requests).unwrap().model);
    let fitted = in_real_time(&toml::to_string(&fitted).unwrap());
    let original = slots(&requests);
    shuffle(&mut requests, 1, 1);
    assert!(slots(&requests) > 1.5 * original, "{} against {original}", slots(&requests));
    assert_near(slots(&fitted), original, 0.25);
}

#[test]
fn objects_seen_once_get_no_repeats_from_a_fit() {
    let once = |object| Request { time: object as f64, object, size: None, client: None };
    let fit = ShotNoise::fit(&(0..500).map(once).collect::<Vec<_>>()).unwrap();
    let fitted = Workload::ShotNoise(fit.model).requests(1, 1.0).unwrap();
    let curve = LruCurve::of(fitted.map(|request| request.unwrap().object));
    assert_eq!((curve.requests(), curve.objects()), (500, 500));
}

#[test]
fn an_observed_giant_counts_once_whenever_it_is_born() {
    let table = "kind = 'shot-noise'\ndays = 10\nclasses = [{ objects = 1, life-span-days = 5, volumes = [[2000, 1]] }]";
    for seed in 0..10 {
        assert_near(generate(table, seed, 1.0, usize::MAX).len() as f64, 2000.0, 0.05);
    }
}
