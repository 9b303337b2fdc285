//! Results as plain data, and their renderings: a [`Chart`] as SVG or CSV, a [`Table`] as CSV, and a [`Page`] of
//! both as one self-contained HTML file with its data beside it.
//!
//! ```
//! use lanstash_report::{Axis, Chart, Page, Section, Series};
//!
//! let chart = Chart::new("Hit ratio against storage", Axis::log("slots"), Axis::linear("hit ratio"))
//!     .with(Series::line("model", [(1.0, 0.2), (10.0, 0.5)]))
//!     .with(Series::points("measured", [(1.0, 0.21, 0.02), (10.0, 0.49, 0.01)]));
//! let page = Page::new("Storage").with(Section::new("Results").prose("From `testbed sim`.").chart(chart));
//! assert!(page.to_html()?.contains("<svg"));
//! # anyhow::Ok(())
//! ```

mod chart;
mod files;
mod html;
mod page;
mod svg;
mod table;

pub use chart::{Axis, Chart, Mark, Point, Series, Style};
pub use files::{HTML_FILE, JSON_FILE};
pub use page::{Block, Page, Section};
pub use svg::stacked_svg;
pub use table::{Cell, Table};
