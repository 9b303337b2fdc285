//! The kinds of workload, and the one stream that they all become.

use std::iter::Peekable;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::error::{Result, within};
use crate::{
    Draws, FlashCrowd, ReadOptions, Reading, Recorded, Request, ShotNoise, TraceReader, Uniform, Zipf, random,
};

/// A scenario's `[workload]` table.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "kebab-case")]
pub enum Workload {
    Uniform(Uniform),
    Zipf(Zipf),
    ShotNoise(ShotNoise),
    FlashCrowd(FlashCrowd),
    Trace(Recorded),
}

impl Workload {
    pub fn uniform(objects: u64) -> Self {
        Self::Uniform(Uniform { objects })
    }

    pub fn zipf(objects: u64, exponent: f64) -> Self {
        Self::Zipf(Zipf { objects, exponent, replace_after: None })
    }

    pub fn trace(path: impl Into<PathBuf>, options: ReadOptions) -> Self {
        Self::Trace(Recorded { path: path.into(), speed: None, options })
    }

    /// Makes a trace's path start from `directory`, where the scenario's file lies.
    pub fn resolve_paths(&mut self, directory: &Path) {
        match self {
            Self::Trace(trace) => trace.path = directory.join(&trace.path),
            Self::FlashCrowd(crowd) => crowd.background.resolve_paths(directory),
            _ => {}
        }
    }

    /// The file that it reads, if any.
    pub fn path(&self) -> Option<&Path> {
        match self {
            Self::Trace(trace) => Some(&trace.path),
            Self::FlashCrowd(crowd) => crowd.background.path(),
            _ => None,
        }
    }

    /// For shot noise, the rate at which a day of the model lasts about a day.
    pub fn natural_rate(&self) -> Option<f64> {
        match self {
            Self::ShotNoise(shots) => Some(shots.natural_rate()),
            Self::FlashCrowd(crowd) => crowd.background.natural_rate(),
            _ => None,
        }
    }

    pub fn check(&self) -> Result<()> {
        match self {
            Self::Uniform(uniform) => uniform.check(),
            Self::Zipf(zipf) => zipf.check(),
            Self::ShotNoise(shots) => shots.check(),
            Self::FlashCrowd(crowd) => crowd.check(),
            Self::Trace(trace) => within("speed", trace.speed.unwrap_or(1.0), 1e-6..=1e9),
        }
    }

    /// Each object's share of the requests, by id and so in falling order. None if the shares change over time.
    pub fn popularities(&self) -> Option<Vec<f64>> {
        self.check().ok()?;
        match self {
            Self::Uniform(uniform) => Some(uniform.popularities()),
            Self::Zipf(zipf) if zipf.replace_after.is_none() => Some(zipf.popularities()),
            _ => None,
        }
    }

    /// Whether the stream ends by itself.
    pub fn ends(&self) -> bool {
        match self {
            Self::Uniform(_) | Self::Zipf(_) => false,
            Self::FlashCrowd(crowd) => crowd.background.ends(),
            _ => true,
        }
    }

    /// `rate` is the mean number of requests a second, of all clients together. A trace with times keeps its own.
    pub fn requests(&self, seed: u64, rate: f64) -> Result<Requests> {
        self.check()?;
        within("rate", rate, 1e-9..=1e12)?;
        let random = random(seed, Draws::Background);
        let source = match self {
            Self::Uniform(uniform) => Source::Generated(Box::new(uniform.stream(random, rate))),
            Self::Zipf(zipf) => Source::Generated(Box::new(zipf.stream(random, rate)?)),
            Self::ShotNoise(shots) => Source::Generated(Box::new(shots.stream(random, rate))),
            Self::Trace(trace) => {
                let reader = Box::new(TraceReader::open(&trace.path, &trace.options)?);
                let speed = if reader.reading().timed { trace.speed.unwrap_or(1.0) } else { rate };
                Source::Recorded { reader, speed }
            }
            Self::FlashCrowd(crowd) => Source::Crowded {
                background: Box::new(crowd.background.requests(seed, rate)?),
                waiting: None,
                crowd: (Box::new(crowd.stream(seed, rate)) as Generated).peekable(),
                crowd_objects: crowd.objects,
            },
        };
        Ok(Requests(source))
    }
}

/// Requests in order of time. Only a recorded trace can fail on the way, and it then ends.
pub struct Requests(Source);

type Generated = Box<dyn Iterator<Item = Request> + Send>;

enum Source {
    Generated(Generated),
    Recorded {
        reader: Box<TraceReader>,
        speed: f64,
    },
    Crowded {
        background: Box<Requests>,
        waiting: Option<Request>,
        crowd: Peekable<Generated>,
        crowd_objects: u64,
    },
}

impl Requests {
    /// For a recorded trace, the account of it so far. Show its notes once the run is over.
    pub fn reading(&self) -> Option<&Reading> {
        match &self.0 {
            Source::Generated(_) => None,
            Source::Recorded { reader, .. } => Some(reader.reading()),
            Source::Crowded { background, .. } => background.reading(),
        }
    }
}

impl Iterator for Requests {
    type Item = Result<Request>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        match &mut self.0 {
            Source::Generated(requests) => requests.next().map(Ok),
            Source::Recorded { reader, speed } => {
                Some(reader.next()?.map(|request| Request { time: request.time / *speed, ..request }))
            }
            Source::Crowded { background, waiting, crowd, crowd_objects } => {
                if waiting.is_none() {
                    *waiting = match background.next().transpose() {
                        Ok(next) => next.map(|next| Request { object: next.object + *crowd_objects, ..next }),
                        Err(error) => return Some(Err(error)),
                    };
                }
                let comes_first = |rushed: &Request| waiting.is_none_or(|usual| rushed.time < usual.time);
                crowd.next_if(comes_first).or_else(|| waiting.take()).map(Ok)
            }
        }
    }
}
