use std::io::Cursor;

use lanstash_workload::{ReadOptions, TraceReader, TraceWriter};
use proptest::collection::vec;
use proptest::prelude::*;

use crate::{assert_refused, read, read_with};

fn with_times(first: &str, second: &str) -> String {
    format!("time;url\n{first};a\n{second};b\n")
}

#[test]
fn tables_are_read_as_people_save_them() {
    for file in [
        "time,object,size\n1.5,a,1234\n3,b,\n",
        "URL\n\n Timestamp ;URL;Size (bytes);\n;;;\n1,5;a;1.234;\n3;b;n/a;\n",
        "sep=,\n\"Bytes\",\"Note\",\"Time\",\"Path\"\n\"1,234\",\"two\nlines\",1.5, a\n-,,3,b",
        "id\ttime\tkey\tsize\tstatus\n1\t1.5\ta\t1.234 kB\t200.0\nid\ttime\tkey\tsize\tstatus\n2\t3\tb\t\t304\n",
        "```\ntime;url;size\n2\u{a0}255,250;a;1\u{a0}234\n2\u{a0}256,750;b;NULL\n```\n",
        "Date,Time,URL,Size\n2024-01-31,23:59:59,a,1234.0\n2024-02-01,0:00:00.5,b,\n",
    ] {
        let table = read(file);
        assert_eq!(table.objects, ["a", "b"], "{file}");
        assert_eq!((table.times(), table.sizes()), (vec![0.0, 1.5], vec![Some(1234), None]), "{file}");
        assert_eq!(table.reading.unreadable, 0, "{file}");
    }
}

#[test]
fn a_lone_column_is_a_trace_in_the_order_given() {
    let table = read("Object\n7\n/a,b\n\n7\n");
    assert_eq!(table.objects, ["7", "/a,b", "7"]);
    assert_eq!((table.reading.timed, table.reading.objects), (false, 2));
    assert_eq!(read("Visits\nobject;id\na;1\na;2\n").objects, ["a", "a"]);
}

#[test]
fn dates_are_read_in_many_spellings() {
    for (first, second) in [
        ("2024-01-31T23:00:00Z", "2024-02-01T06:30:00+05:30"),
        ("2024/1/31 23:00", "2024/2/1 1:00"),
        ("31.01.2024 23:00:00", "01.02.2024 01:00:00"),
        ("1/31/2024 11:00 PM", "2/1/2024 1:00 AM"),
        ("Jan 31, 2024 12:30 am", "January 31, 2024 2:30 am"),
        ("Wed, 31 Jan 2024 23:00:00 GMT", "01/Feb/2024:02:00:00 +0100"),
        ("1706742000000", "1706749200000"),
    ] {
        assert_eq!(read(with_times(first, second)).times(), [0.0, 7200.0], "{first}");
    }
}

#[test]
fn what_is_ambiguous_names_the_option_that_settles_it() {
    for (first, second, option, value, seconds) in [
        ("01/02/2024", "01/03/2024", "date-order", "month-first", 86_400.0),
        ("01/02/2024", "01/03/2024", "date-order", "day-first", 29.0 * 86_400.0),
        ("1,250", "1,750", "decimal-mark", "comma", 0.5),
        ("45322.25", "45322.75", "time-unit", "days", 43_200.0),
        ("20240131235959", "20240201000001", "time-format", "%Y%m%d%H%M%S", 2.0),
        ("31/01/24 10:00", "31/01/24 10:01", "time-format", "%d/%m/%y %H:%M", 60.0),
    ] {
        let file = with_times(first, second);
        assert_refused(&file, &format!("--{option}"));
        assert_eq!(read_with(&file, &format!("{option} = '{value}'")).unwrap().times(), [0.0, seconds]);
    }
    assert_refused(
        with_times("2024-01-31 10:00Z", "2024-01-31 10:00"),
        "line 3: only some times have a zone",
    );
    assert_refused("url,path\na,b\n", "--object-column");
    assert_eq!(read_with("url,path\na,b\n", "object-column = 'PATH'").unwrap().objects, ["b"]);
}

#[test]
fn a_broken_row_costs_only_itself() {
    let table = read("url,size,agent\n\"a,1,x\nb,2,x\n\"c\",3,x\nd,e,4,x\nf,5,x\n");
    assert_eq!(table.objects, ["b", "c", "f"]);
    assert_eq!((table.reading.unreadable, table.reading.notes()[1].as_str()), (2, "columns ignored: agent"));
}

proptest! {
    #![proptest_config(crate::seeded())]

    #[test]
    fn a_written_trace_reads_back_and_holds_no_formula(names in vec("[=+@'#\",;a\x1b-]{1,3}b", 1..30)) {
        let rows = names.iter().map(|name| format!("1.25,\"{}\",7,=c\n", name.replace('"', "\"\"")));
        let file = "time,url,size,client\n".to_owned() + &rows.collect::<String>();
        let mut reader = TraceReader::new("trace", Cursor::new(file.clone()), &ReadOptions::default()).unwrap();
        let mut writer = TraceWriter::new(Vec::new(), true).unwrap();
        while let Some(request) = reader.next() {
            writer.write(&request.unwrap(), Some(&reader)).unwrap();
        }
        let written = writer.finish().unwrap();
        prop_assert!(!written.contains(&0x1b));
        for row in csv::Reader::from_reader(&written[..]).records() {
            prop_assert!(row.unwrap().iter().all(|cell| !cell.starts_with(['=', '+', '-', '@'])));
        }
        prop_assert_eq!(read(&file).objects, names);
        prop_assert_eq!(read(written).requests, read(file).requests);
    }
}
