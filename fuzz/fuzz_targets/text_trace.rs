#![no_main]

use vkcheck_trace_format::Trace;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    vkcheck_fuzz::prints_as_readable_text(Trace::from_text(bytes.to_vec()));
    vkcheck_fuzz::converts_to_readable_binary(Trace::from_text(bytes.to_vec()));
});
