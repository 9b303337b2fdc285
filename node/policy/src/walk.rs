//! The Top-K walk: whom to ask next for an item. A hit ends it, and the caller just stops.

/// What to do next. A `winner` is a position in the item's ranking.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Step {
    /// Counts as demand. A winner asked `as_home` that wants the item gets it within this question.
    Ask { winner: usize, as_home: bool },
    /// This winner looks at the others, and otherwise fetches the item as a newcomer.
    Fill { winner: usize },
    /// No winner can help: the asker fetches for itself.
    Alone,
}

/// Any answer but the item.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reply {
    /// Lacks the item, and would keep it.
    Wanted,
    Declined,
    /// Dead, slow or busy.
    Unavailable,
}

#[derive(Clone, Debug)]
pub struct Walk {
    winners: usize,
    step: Step,
    unavailable: Vec<usize>,
    keeper: Option<usize>,
}

impl Walk {
    pub fn new(winners: usize) -> Self {
        let step = if winners == 0 { Step::Alone } else { Step::Ask { winner: 0, as_home: true } };
        Self { winners, step, unavailable: Vec::new(), keeper: None }
    }

    /// The same step, until its reply is recorded.
    pub fn next(&self) -> Step {
        self.step
    }

    pub fn record(&mut self, reply: Reply) {
        self.step = match self.step {
            Step::Ask { winner, as_home } => self.after_asking(winner, as_home, reply),
            Step::Fill { winner } => {
                self.keeper.take_if(|keeper| *keeper == winner);
                self.fill_from(winner + 1)
            }
            Step::Alone => Step::Alone,
        };
    }

    /// The winner that wanted the item and has not failed since. The asker gives it a copy afterwards.
    pub fn keeper(&self) -> Option<usize> {
        self.keeper
    }

    fn after_asking(&mut self, winner: usize, as_home: bool, reply: Reply) -> Step {
        match reply {
            Reply::Wanted => self.keeper = Some(winner),
            Reply::Unavailable => self.unavailable.push(winner),
            Reply::Declined => {}
        }
        if reply == Reply::Wanted || winner + 1 == self.winners {
            return self.fill_from(0);
        }
        Step::Ask { winner: winner + 1, as_home: as_home && reply == Reply::Unavailable }
    }

    fn fill_from(&self, first: usize) -> Step {
        let filler = (first..self.winners).find(|winner| !self.unavailable.contains(winner));
        filler.map_or(Step::Alone, |winner| Step::Fill { winner })
    }
}

#[cfg(test)]
mod tests {
    use super::Reply::*;
    use super::*;

    fn ask(winner: usize, as_home: bool) -> Step {
        Step::Ask { winner, as_home }
    }

    fn fill(winner: usize) -> Step {
        Step::Fill { winner }
    }

    fn follow(winners: usize, conversation: &[(Step, Reply)]) -> Walk {
        let mut walk = Walk::new(winners);
        for &(step, reply) in conversation {
            assert_eq!(walk.next(), step);
            walk.record(reply);
        }
        walk
    }

    #[test]
    fn when_all_decline_the_home_fills() {
        let walk = follow(2, &[(ask(0, true), Declined), (ask(1, false), Declined)]);
        assert_eq!((walk.next(), walk.keeper()), (fill(0), None));
    }

    #[test]
    fn a_winner_that_wants_it_ends_the_asking() {
        let walk =
            follow(5, &[(ask(0, true), Unavailable), (ask(1, true), Declined), (ask(2, false), Wanted)]);
        assert_eq!((walk.next(), walk.keeper()), (fill(1), Some(2)));
    }

    #[test]
    fn a_failed_fill_passes_over_the_unavailable_and_ends_alone() {
        let asking = [(ask(0, true), Declined), (ask(1, false), Unavailable), (ask(2, false), Wanted)];
        let filling = [0, 2, 3].map(|winner| (fill(winner), Unavailable));
        let walk = follow(4, &[asking, filling].concat());
        assert_eq!((walk.next(), walk.keeper()), (Step::Alone, None));
    }

    #[test]
    fn with_nobody_to_ask_it_is_alone() {
        assert_eq!(Walk::new(0).next(), Step::Alone);
        assert_eq!(follow(1, &[(ask(0, true), Unavailable)]).next(), Step::Alone);
    }
}
