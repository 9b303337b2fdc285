//! The exact miss probabilities of random eviction, without ever forming G(C), which underflows.
//!
//! Let each object be present on its own with the odds qθ, and let X count those present. Given X = C, the
//! set has the cache's stationary law (2), whatever θ is. So (8) is P(r is absent | X = C). With θ chosen as
//! in (15), C is the mean of X, and some tens of values of X's characteristic function give that probability
//! to rounding. The usual recurrence takes objects × slots steps.

use std::f64::consts::TAU;

use crate::catalogue::Class;

/// The inversion confuses X = C with X = C ± period. This many standard deviations, and this many objects
/// more for when the deviation is small, make those values negligible.
const PERIOD_IN_DEVIATIONS: f64 = 10.0;
const SHORTEST_PERIOD: f64 = 40.0;

/// The logarithm of a term that no longer counts. Later terms are smaller still.
const NEGLIGIBLE: f64 = -40.0;

/// The chances of one object, both kept because either may be too small to get by subtraction.
#[derive(Clone, Copy)]
struct Coin {
    present: f64,
    absent: f64,
}

impl Coin {
    /// The logarithm of the modulus, and the argument, of the characteristic function at `angle`.
    fn characteristic(self, angle: f64) -> (f64, f64) {
        let shrinkage = 4.0 * self.present * self.absent * (angle / 2.0).sin().powi(2);
        let argument = (self.present * angle.sin()).atan2(self.absent + self.present * angle.cos());
        ((-shrinkage).ln_1p() / 2.0, argument)
    }
}

/// `slots` must be at least 1, and fewer than the objects.
pub(super) fn misses_by_class(classes: &[Class], slots: u64) -> Vec<f64> {
    let theta = super::characteristic_time(classes, slots, |odds| odds / (1.0 + odds));
    let coin = |odds: f64| Coin { present: odds / (1.0 + odds), absent: 1.0 / (1.0 + odds) };
    let coins: Vec<_> = classes.iter().map(|class| coin(class.probability * theta)).collect();
    let counts = || classes.iter().map(|class| class.objects as f64);
    let variance: f64 = counts().zip(&coins).map(|(count, coin)| count * coin.present * coin.absent).sum();
    // Odd, which avoids the angle π, where a fair coin's function is 0.
    let period = (PERIOD_IN_DEVIATIONS * variance.sqrt() + SHORTEST_PERIOD) as u32 | 1;

    // P(X = C), and the same without one object of each class, all times the period.
    let (mut full, mut full_without) = (1.0, vec![1.0; classes.len()]);
    for step in 1..=period / 2 {
        let angle = TAU * f64::from(step) / f64::from(period);
        let factors: Vec<_> = coins.iter().map(|coin| coin.characteristic(angle)).collect();
        let (mut log_modulus, mut argument) = (0.0, -angle * slots as f64);
        for (count, factor) in counts().zip(&factors) {
            log_modulus += count * factor.0;
            argument += count * factor.1;
        }
        // Twice, for the mirror image at the negative angle.
        full += 2.0 * log_modulus.exp() * argument.cos();
        for (sum, factor) in full_without.iter_mut().zip(&factors) {
            *sum += 2.0 * (log_modulus - factor.0).exp() * (argument - factor.1).cos();
        }
        if log_modulus < NEGLIGIBLE {
            break;
        }
    }
    coins
        .iter()
        .zip(full_without)
        .map(|(coin, without)| (coin.absent * without / full).clamp(0.0, 1.0))
        .collect()
}
