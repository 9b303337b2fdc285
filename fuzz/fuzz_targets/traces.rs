//! The input as a trace of any format.
#![no_main]

use std::io::Cursor;

use lanstash_workload::{ReadOptions, TraceReader};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Ok(reader) = TraceReader::new("input", Cursor::new(input.to_vec()), &ReadOptions::default()) else {
        return;
    };
    let mut latest = 0.0;
    for request in reader.map_while(Result::ok) {
        assert!(request.time.is_finite() && request.time >= latest);
        latest = request.time;
    }
});
