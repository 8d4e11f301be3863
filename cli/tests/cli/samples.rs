//! The traces in `traces/`.

use crate::support::{Folder, sample, samples};

#[test]
fn the_report_is_the_same_for_any_number_of_jobs_and_any_window() {
    let folder = Folder::new();
    for (trace, format) in samples().iter().flat_map(|trace| [(trace, "human"), (trace, "json")]) {
        let report = |option, value| folder.run(&["analyze", "--warn", "lint::*", "--format", format, option, value, trace]);
        let first = report("--jobs", "1");
        assert!(matches!(first.status, Some(0 | 1)), "{first:?}");
        for (option, value) in [("--jobs", "2"), ("--jobs", "8"), ("--window", "1")] {
            assert_eq!(report(option, value), first, "{trace} with {option} {value}");
        }
    }
}

#[test]
fn the_report_is_quiet_for_a_correct_program_and_short_for_a_faulty_one() {
    let report = |name| Folder::new().run(&["analyze", &sample(name)]);
    for correct in ["bench.bin", "barriers.bin"] {
        assert_eq!(report(correct).exits(0).says(&["0 errors, 0 warnings"]).out.lines().count(), 1);
    }
    assert!(report("faulty.bin").exits(1).says(&["4 errors, 0 warnings"]).out.lines().count() < 65);
    assert!(report("repeats.bin").exits(1).says(&["1 error", "200 times"]).out.lines().count() < 15);
}

#[test]
fn no_sample_holds_a_path_of_the_machine_that_made_it() {
    for trace in samples() {
        assert!(!Folder::new().run(&["dump", "--format", "jsonl", &trace]).exits(0).out.contains("\"/"), "{trace}");
    }
}
