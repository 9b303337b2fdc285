//! Colours and type. A picture is drawn in the light colours, and a style sheet inside it swaps in the dark ones.

use plotters::prelude::*;

/// Plotters draws on whole units, so a picture has several to the pixel to keep its curves smooth.
pub(super) const PIXEL: i32 = 4;

/// A colour on light paper, and on dark.
pub(super) struct Shade(pub RGBColor, RGBColor);

pub(super) const PAPER: Shade = Shade(RGBColor(255, 255, 255), RGBColor(13, 17, 23));
pub(super) const INK: Shade = Shade(RGBColor(31, 35, 40), RGBColor(230, 237, 243));
pub(super) const FAINT: Shade = Shade(RGBColor(89, 99, 110), RGBColor(155, 165, 176));
pub(super) const GRID: Shade = Shade(RGBColor(230, 233, 237), RGBColor(40, 46, 54));

/// After Okabe and Ito: these stay apart for colour-blind readers.
const PALETTE: [Shade; 8] = [
    Shade(RGBColor(0, 114, 178), RGBColor(86, 180, 233)),
    Shade(RGBColor(224, 130, 0), RGBColor(240, 170, 40)),
    Shade(RGBColor(0, 158, 115), RGBColor(40, 200, 150)),
    Shade(RGBColor(190, 90, 150), RGBColor(224, 141, 187)),
    Shade(RGBColor(110, 110, 110), RGBColor(170, 170, 170)),
    Shade(RGBColor(190, 50, 20), RGBColor(250, 110, 80)),
    Shade(RGBColor(86, 180, 233), RGBColor(120, 130, 250)),
    Shade(RGBColor(150, 140, 0), RGBColor(240, 228, 66)),
];

pub(super) fn colour(place: usize) -> RGBColor {
    PALETTE[place % PALETTE.len()].0
}

pub(super) fn font(pixels: i32, shade: &Shade) -> TextStyle<'static> {
    // Plotters takes a line's height, which is 1.24 times the size of its type.
    ("sans-serif", f64::from(pixels * PIXEL) * 1.24).into_font().color(&shade.0)
}

/// In pixels, and on the wide side: the reader's font is not known.
pub(super) fn text_width(text: &str, pixels: i32) -> i32 {
    (text.chars().count().min(1000) as f64 * f64::from(pixels) * 0.56) as i32
}

pub(super) fn style_sheet() -> String {
    let hex = |RGBColor(red, green, blue)| format!("#{red:02X}{green:02X}{blue:02X}");
    let rules = [PAPER, INK, FAINT, GRID].into_iter().chain(PALETTE).flat_map(|Shade(light, dark)| {
        ["fill", "stroke"].map(|paint| format!("[{paint}=\"{}\"]{{{paint}:{}}}", hex(light), hex(dark)))
    });
    let rules: String = rules.collect();
    format!("<style>polyline{{stroke-linejoin:round}}@media (prefers-color-scheme:dark){{{rules}}}</style>")
}
