//! The LRU size that several traces need for the same hit ratios.

use lanstash_workload::{LruCurve, Request};
use serde_json::{Map, Value};

const HIT_RATIOS: [f64; 11] = [0.01, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9];

/// The first trace is the original: hit ratios that it cannot reach are left out.
pub(super) struct Sizing(pub Vec<(&'static str, LruCurve)>);

pub(super) fn curve(requests: &[Request]) -> LruCurve {
    LruCurve::of(requests.iter().map(|request| request.object))
}

impl Sizing {
    pub fn text(&self) -> String {
        let names: String = self.0.iter().map(|(name, _)| format!("{name:>10}")).collect();
        let cell =
            |slots: Option<usize>| format!("{:>10}", slots.map_or("-".into(), |slots| slots.to_string()));
        let rows: String = (self.rows())
            .map(|(ratio, slots)| {
                format!("\n{ratio:>9.2}{}", slots.into_iter().map(cell).collect::<String>())
            })
            .collect();
        if rows.is_empty() {
            return "Hardly any object is asked for twice, so no cache would help.".into();
        }
        format!("Objects that an LRU cache must hold:\nhit ratio{names}{rows}")
    }

    pub fn json(&self) -> Value {
        let row = |(ratio, slots): (f64, Vec<Option<usize>>)| {
            let slots = self.0.iter().zip(slots).map(|((name, _), slots)| (name.to_string(), slots.into()));
            [("hit_ratio".into(), ratio.into())].into_iter().chain(slots).collect::<Map<_, _>>()
        };
        self.rows().map(row).collect()
    }

    fn rows(&self) -> impl Iterator<Item = (f64, Vec<Option<usize>>)> {
        let slots =
            |ratio| (ratio, self.0.iter().map(|(_, curve)| curve.slots_for(ratio)).collect::<Vec<_>>());
        HIT_RATIOS.into_iter().map(slots).filter(|(_, slots)| matches!(slots[..], [Some(_), ..]))
    }
}
