use std::io::Write;

use flate2::write::GzEncoder;
use proptest::collection::vec;
use proptest::prelude::*;

use crate::{assert_refused, read, read_with};

const SQUID: &str = "\
1706700000.250     12 192.0.2.1 TCP_MISS/200 5000 GET http://example.org/a - HIER_DIRECT/192.0.2.9 text/html
1706700001.000    900 192.0.2.2 TCP_TUNNEL/200 70 CONNECT example.org:443 - HIER_DIRECT/192.0.2.9 -
1706700002.000      3 192.0.2.2 TCP_MISS/200 10 POST http://example.org/a - HIER_DIRECT/192.0.2.9 -
1706700003.000      0 192.0.2.2 TCP_DENIED/403 3900 GET http://example.org/b - HIER_NONE/- text/html
1706700004.750      1 192.0.2.2 TCP_IMS_HIT/304 250 GET http://example.org/a - HIER_NONE/- text/html
1706700005.250      1 192.0.2.1 TCP_MISS/206 100 GET http://example.org/c? - HIER_NONE/- video/mp4
";

const COMMON: &str = r#"192.0.2.1 - - [31/Jan/2024:12:00:05 +0100] "GET /a HTTP/1.1" 200 10
192.0.2.2 - Ann Lee [31/Jan/2024:06:00:00 -0500] "GET /b\"c HTTP/1.1" 200 - "http://example.org/" "curl [x] \"y\""
192.0.2.2 - - [31/Jan/2024:11:00:06 +0000] "-" 408 0 "-" "-"
example.org:80 192.0.2.1 - - [31/Jan/2024:11:00:07 +0000] "GET /a HTTP/2.0" 200 30 "-" "curl"
"#;

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut packed = GzEncoder::new(Vec::new(), flate2::Compression::fast());
    packed.write_all(bytes).unwrap();
    packed.finish().unwrap()
}

fn timed(seconds: impl IntoIterator<Item = u32>) -> String {
    seconds.into_iter().fold("time,object\n".into(), |file, time| file + &format!("{time},{time}\n"))
}

#[test]
fn squid_gives_its_gets_and_counts_the_rest() {
    let log = read(SQUID);
    assert_eq!(log.objects, ["http://example.org/a", "http://example.org/a", "http://example.org/c?"]);
    assert_eq!(log.times(), [0.0, 4.5, 5.0]);
    assert_eq!(log.sizes(), [Some(5000), Some(5000), None]);
    let counts = &log.reading;
    assert_eq!(
        [counts.skipped_tunnels, counts.skipped_methods, counts.skipped_failures, counts.stripped_queries],
        [1; 4]
    );
    assert_eq!((counts.unreadable, counts.notes().len()), (0, 5));
}

#[test]
fn common_logs_are_ordered_across_zones_and_keep_sites_apart() {
    let log = read(COMMON);
    assert_eq!(log.objects, [r#"/b\"c"#, "/a", "example.org:80/a"]);
    assert_eq!(log.times(), [0.0, 5.0, 7.0]);
    assert_eq!(log.sizes(), [None, Some(10), Some(30)]);
    assert_eq!((log.reading.clients, log.reading.skipped_methods, log.reading.unreadable), (2, 1, 0));
}

#[test]
fn encodings_line_ends_and_gzip_change_nothing() {
    let utf16 =
        |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<u8>>();
    for text in [SQUID, COMMON, "url\né\nb\n"] {
        let marked = format!("\u{feff}{text}");
        let (front, back) = text.as_bytes().split_at(5);
        for file in [
            marked.clone().into(),
            text.replace('\n', "\r\n\r\n").into(),
            text.trim_end().replace('\n', "\r").into(),
            utf16(&marked, u16::to_be_bytes),
            utf16(text, u16::to_le_bytes),
            gzip(&utf16(&marked, u16::to_le_bytes)),
            [gzip(front), gzip(back)].concat(),
        ] {
            let (variant, plain) = (read(file), read(text));
            assert_eq!(
                (variant.requests, variant.objects, variant.reading),
                (plain.requests, plain.objects, plain.reading)
            );
        }
    }
    assert_eq!(read(b"url\ncaf\xe9\ncaf\xe8\n").objects, ["caf%E9", "caf%E8"]);
}

#[test]
fn unreadable_lines_are_counted_and_the_first_is_shown_as_text() {
    let endless = SQUID.replace('\n', "").repeat(200);
    let reading = read(format!("\r\n# rotated\r\n\x1b[2Jhalf a line\r\n{SQUID}{endless}\n")).reading;
    assert_eq!((reading.requests, reading.unreadable, reading.skipped_remarks), (3, 2, 1));
    assert!(reading.notes()[0].contains("line 3") && reading.notes()[0].ends_with(r"\u{1b}[2Jhalf a line"));
}

#[test]
fn a_file_that_cannot_stand_for_a_trace_is_refused() {
    assert_refused("\n", "it is empty");
    assert_refused("url\n", "no requests");
    assert_refused("1,2\n3,4\n", "--object-column");
    assert_refused(b"PK\x03\x04....", "workbook");
    assert_refused(SQUID.to_owned() + &"noise\n".repeat(7), "most lines are unreadable; the first is line 7");
    let packed = gzip(timed(0..3000).as_bytes());
    assert_refused(&packed[..packed.len() - 20], "cut short");
}

#[test]
fn lines_beyond_the_window_are_counted_and_many_are_refused() {
    let log = read(timed((1..=20).map(|step| step * 100).chain([50])));
    assert_eq!((log.reading.late, log.reading.first_late_line), (1, Some(22)));
    assert!(log.times().is_sorted());

    let by_client = timed((0..3).flat_map(|_| (0..20).map(|step| step * 100)));
    assert_refused(&by_client, "--reorder-window");
    assert_eq!(read_with(&by_client, "reorder-window = '1h'").unwrap().reading.late, 0);
}

#[test]
fn a_log_with_the_newest_line_first_is_turned_round() {
    assert_eq!(read(timed([2000, 1000, 0])).objects, ["0", "1000", "2000"]);
}

proptest! {
    #![proptest_config(crate::seeded())]

    #[test]
    fn lines_within_the_window_find_their_places(delays in vec(0..300u32, 1..200)) {
        let mut times: Vec<u32> = (0..).zip(delays).map(|(line, delay)| 300 + line * 10 - delay).collect();
        let log = read(timed(times.clone()));
        times.sort_unstable();
        prop_assert_eq!(log.times(), times.iter().map(|time| f64::from(time - times[0])).collect::<Vec<_>>());
        prop_assert_eq!(log.objects, times.iter().map(u32::to_string).collect::<Vec<_>>());
    }

    #[test]
    fn damage_gives_an_ordered_trace_or_a_printable_message(edits in vec((any::<usize>(), any::<u8>()), 1..12)) {
        for text in [SQUID, COMMON, "date;time;url;size\n13/01/2024;1:02:03 PM +01:00;\"a\";1.234,0\n"] {
            let mut file = text.as_bytes().to_vec();
            edits.iter().for_each(|&(place, byte)| file[place % text.len()] = byte);
            let said = match read_with(file, "") {
                Ok(log) => {
                    prop_assert!(log.times().is_sorted());
                    log.reading.notes().concat()
                }
                Err(error) => error.to_string(),
            };
            prop_assert!(!said.contains(char::is_control), "{said:?}");
        }
    }
}
