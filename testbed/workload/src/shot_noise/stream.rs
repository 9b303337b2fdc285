//! Draws the objects, then merges their requests. Only each object's next request is held.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;

use rand::Rng;
use rand_distr::{Exp1, Poisson};

use super::daylight::Daylight;
use super::{Class, FEWEST_TO_MEASURE, LARGEST_VOLUME, Profile, ShotNoise};
use crate::{Random, Request};

/// One object's requests. Times are in days.
struct Shot {
    birth: f64,
    life_span: f64,
    profile: Profile,
    requests_left: u64,
    /// How much of the profile lies behind.
    share: f64,
}

impl Shot {
    /// The earliest of the requests that are left, which are independent draws from the rest of the profile.
    fn next(&mut self, random: &mut Random) -> Option<f64> {
        let left = self.requests_left as f64;
        self.requests_left = self.requests_left.checked_sub(1)?;
        self.share -= (1.0 - self.share) * (-random.sample::<f64, _>(Exp1) / left).exp_m1();
        Some(self.birth + self.life_span * self.profile.age_at(self.share))
    }

    fn next_within(&mut self, days: f64, random: &mut Random) -> Option<f64> {
        std::iter::from_fn(|| self.next(random)).find(|&time| time >= 0.0).filter(|&time| time < days)
    }

    fn mean_requests_within(&self, days: f64) -> f64 {
        let share_by = |time: f64| self.profile.share_by((time - self.birth) / self.life_span);
        self.requests_left as f64 * (share_by(days) - share_by(0.0))
    }
}

impl ShotNoise {
    pub(crate) fn stream(&self, mut random: Random, rate: f64) -> impl Iterator<Item = Request> + use<> {
        let days = self.days;
        let mut shots: Vec<Shot> =
            self.classes.iter().flat_map(|class| self.shots(class, &mut random)).collect();
        // From what was drawn: with tails this heavy, the classes' means would miss the rate by far.
        let requests: f64 = shots.iter().map(|shot| shot.mean_requests_within(days)).sum();
        let seconds_a_day = requests / rate / days;
        let daylight = self.day_and_night.then(Daylight::new);
        // Times that are not negative sort as their bits do.
        let mut due: BinaryHeap<_> = (shots.iter_mut().enumerate())
            .filter_map(|(object, shot)| {
                Some(Reverse((shot.next_within(days, &mut random)?.to_bits(), object)))
            })
            .collect();
        std::iter::from_fn(move || {
            let mut first = due.peek_mut()?;
            let Reverse((bits, object)) = *first;
            match shots[object].next_within(days, &mut random) {
                Some(next) => *first = Reverse((next.to_bits(), object)),
                None => drop(PeekMut::pop(first)),
            }
            let even = f64::from_bits(bits);
            let time = daylight.as_ref().map_or(even, |daylight| daylight.time(even));
            Some(Request::at(time * seconds_a_day, object as u64))
        })
    }

    fn shots(&self, class: &Class, random: &mut Random) -> Vec<Shot> {
        let born_within = (class.objects as f64 * self.scale).round() as u64;
        let volumes = match (class.mean_requests, class.life_span_days) {
            (Some(mean), Some(_)) => pareto(mean, poisson(self.mean_objects(class), random), random),
            (Some(mean), None) => pareto(mean, born_within, random),
            (None, _) => observed(&class.volumes, born_within, random),
        };
        let (life_span, profile) = match class.life_span_days {
            Some(days) => (days.max(1e-12), self.profile),
            None => (self.days / Profile::Uniform.age_at(1.0), Profile::Uniform),
        };
        let mut shots = Vec::new();
        for requests_left in volumes {
            let shot = |birth| Shot { birth, life_span, profile, requests_left, share: 0.0 };
            shots.extend(self.births(class, random).map(shot));
        }
        shots
    }

    /// An observed object has twins born whole periods earlier, which bring in at the start what it loses at the
    /// end. Otherwise the birthday of one giant would decide what the whole trace is like.
    fn births(&self, class: &Class, random: &mut Random) -> impl Iterator<Item = f64> + use<> {
        let (days, earliest, has_twins) = (self.days, -self.lead(class), class.mean_requests.is_none());
        let birth = match class.life_span_days {
            Some(_) => random.random_range(if has_twins { 0.0 } else { earliest }..days),
            None => 0.0,
        };
        std::iter::successors(Some(birth), move |birth| {
            Some(birth - days).filter(|&twin| has_twins && twin >= earliest)
        })
    }
}

/// The number of requests of each of `objects`.
fn pareto(mean: f64, objects: u64, random: &mut Random) -> Vec<u64> {
    let least = mean.min(FEWEST_TO_MEASURE as f64);
    let inverse_shape = 1.0 - least / mean;
    let draw = |_| {
        let volume = least * (random.sample::<f64, _>(Exp1) * inverse_shape).exp();
        poisson(volume.min(LARGEST_VOLUME), random)
    };
    (0..objects).map(draw).collect()
}

/// Observed counts hold their Poisson noise already: drawing it again would give one-off objects repeats.
/// They are sampled at even steps, so that a class's few giants are neither lost nor multiplied by chance.
fn observed(volumes: &[(u64, u64)], objects: u64, random: &mut Random) -> Vec<u64> {
    let seen: u64 = volumes.iter().map(|&(_, objects)| objects).sum();
    let mut owed: f64 = random.random();
    let mut drawn = Vec::new();
    for &(requests, had_it) in volumes {
        owed += had_it as f64 * objects as f64 / seen as f64;
        drawn.extend(std::iter::repeat_n(requests, owed as usize));
        owed = owed.fract();
    }
    drawn
}

fn poisson(mean: f64, random: &mut Random) -> u64 {
    // Only a mean of zero is refused.
    Poisson::new(mean).map_or(0, |poisson| random.sample(poisson) as u64)
}
