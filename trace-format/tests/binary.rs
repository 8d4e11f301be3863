//! The binary form: round trips, the merging of threads, and damaged or hostile files.

use std::io::Cursor;

use vkcheck_api::schema::CommandId;
use vkcheck_trace_format::binary::event::{flag, tag};
use vkcheck_trace_format::binary::frame::{BlockHeader, FileHeader, VERSION, kind, metadata_block, progress};
use vkcheck_trace_format::binary::{Sealer, Writer, finish};
use vkcheck_trace_format::{Error, Metadata, Trace, text};

/// One of each kind of value and of record.
const SAMPLE: &str = r#"
{"call":"vkCreateInstance","args":{"pCreateInfo":{"pApplicationInfo":{"pApplicationName":"é","pEngineName":{"hex":"ff"}},"enabledExtensionCount":3,"ppEnabledExtensionNames":["a",null,"unreadable"]},"pInstance":"output"},"out":{"pInstance":"0x1"},"result":"VK_SUCCESS"}
{"call":"vkGetPhysicalDeviceProperties","probe":true,"args":{"pProperties":"output"},"out":{"pProperties":{"deviceName":"gpu","pipelineCacheUUID":[1,2,255],"limits":{"minTexelOffset":-8,"pointSizeRange":[1.5,"inf"]}}}}
{"anything":["a note"]}
{"call":"vkCreateBuffer","thread":7,"blocked":true,"overlaps":2,"args":{"pCreateInfo":{"sType":3,"pNext":[{"sType":1999999000},{"sType":"VK_STRUCTURE_TYPE_EXTERNAL_MEMORY_BUFFER_CREATE_INFO","handleTypes":1},"unreadable"],"size":18446744073709551615,"pQueueFamilyIndices":"0xdead"},"pAllocator":"omitted"},"result":"VK_ERROR_UNKNOWN"}
{"call":"vkCmdBeginRenderPass","args":{"pRenderPassBegin":{"clearValueCount":2,"pClearValues":[{"color":{"uint32":[1,2,3,4]}},{"depthStencil":{"depth":0.5}}]}}}
{"call":"vkCmdPushConstants","args":{"size":5,"pValues":{"hex":"0102030405"}}}
{"call":"vkCmdSetLineStippleEXT","args":{"lineStipplePattern":65535}}
{"call":"vkCmdBuildAccelerationStructuresKHR","args":{"infoCount":1,"pInfos":[{"geometryCount":1,"ppGeometries":[{"geometry":{"aabbs":{"stride":8}}}]}],"ppBuildRangeInfos":[[{"primitiveCount":3}]]}}
{"call":"vkCmdDraw","unread":true,"unreturned":true,"args":{}}
{"call":"vkDeviceWaitIdle","args":{"device":"0x2"},"result":"VK_ERROR_DEVICE_LOST"}
{"trace":{"complete":false,"command_line":["game","--fast"],"remarks":["a remark"]}}
"#;

fn to_lines(mut trace: Trace, batch_size: usize) -> Result<(Vec<String>, Metadata), Error> {
    let mut out = Vec::new();
    while let Some(batch) = trace.next_batch(batch_size)? {
        assert!(batch.len() <= batch_size);
        (0..batch.len()).try_for_each(|index| text::write_record(&mut out, &batch, index))?;
    }
    Ok((String::from_utf8(out).unwrap().lines().map(str::to_owned).collect(), trace.metadata().clone()))
}

fn read(file: &[u8]) -> Result<(Vec<String>, Metadata), Error> {
    to_lines(Trace::from_binary(file.to_vec())?, 1000)
}

fn problem(file: &[u8]) -> String {
    read(file).expect_err("the file is refused").to_string()
}

fn to_binary(text: &str) -> Vec<u8> {
    let (mut trace, mut writer) = (Trace::from_text(text.to_owned()), Writer::new(Cursor::new(Vec::new())).unwrap());
    while let Some(batch) = trace.next_batch(1000).unwrap() {
        (0..batch.len()).for_each(|index| writer.write_record(&batch, index).unwrap());
    }
    writer.finish(trace.metadata()).unwrap().into_inner()
}

fn event(command: &str, flags: u32, body: &[u32]) -> Vec<u32> {
    [&[CommandId::named(command).unwrap().index() as u32 | flags, 2 + body.len() as u32], body].concat()
}

/// A command that a test knows by its line width, which is here a whole number.
fn command(key: u32, name: u32) -> Vec<u32> {
    event("vkCmdSetLineWidth", flag::KEYED, &[key, 0, 0, 0, (name as f32).to_bits()])
}

fn wait(key: u32, return_key: Option<u32>) -> Vec<u32> {
    match return_key {
        Some(returned) => event("vkDeviceWaitIdle", flag::KEYED | flag::TIMED, &[key, 0, 0, 0, returned, 0]),
        None => event("vkDeviceWaitIdle", flag::KEYED | flag::OPEN, &[key, 0, 0, 0]),
    }
}

fn sealed(stream: u32, index: u32, events: &[Vec<u32>]) -> Vec<u8> {
    let (header, payload) = Sealer::default().seal(stream, index, &events.concat()).unwrap();
    header.followed_by(&payload)
}

fn live(stream: u32, index: u32, events: &[Vec<u32>]) -> Vec<u8> {
    let words = events.concat();
    let payload = [bytemuck::cast_slice(&words), &[0xee; 64][..]].concat();
    BlockHeader { stream, index, words: words.len() as u32, ..BlockHeader::new(kind::LIVE, &payload) }.followed_by(&payload)
}

fn file(header: FileHeader, blocks: &[Vec<u8>]) -> Vec<u8> {
    let length = (size_of::<FileHeader>() + blocks.concat().len()) as u64;
    [bytemuck::bytes_of(&FileHeader { length, ..header }.with_checksum()), &blocks.concat()].concat()
}

fn finished(blocks: &[Vec<u8>]) -> Vec<u8> {
    file(FileHeader::finished(0), blocks)
}

/// Each record as its line width, or as `wait+OVERLAPS`.
fn outline(lines: &[String]) -> String {
    let name = |line: &String| {
        let record: serde_json::Value = serde_json::from_str(line).unwrap();
        let overlaps = record["overlaps"].as_u64().unwrap_or(0);
        record["args"]["lineWidth"].as_f64().map_or_else(|| format!("wait+{overlaps}"), |width| width.to_string())
    };
    lines.iter().map(name).collect::<Vec<_>>().join(" ")
}

/// Thread 0 waits across three blocks of thread 1, and thread 2 never returns.
fn threads() -> Vec<Vec<u8>> {
    vec![
        metadata_block(true, &[], &[]),
        sealed(0, 0, &[command(0, 1), wait(1, Some(11)), command(12, 8)]),
        sealed(1, 0, &[command(0, 2), command(2, 3), wait(3, Some(5))]),
        sealed(1, 1, &[command(6, 4), command(6, 5)]),
        sealed(2, 0, &[wait(7, None)]),
        sealed(1, 2, &[command(8, 6), command(10, 7), command(14, 9)]),
    ]
}

const THREADS: &str = "1 2 wait+7 3 wait+0 4 5 wait+4 6 7 8 9";

#[test]
fn text_survives_a_round_trip() {
    let expected = to_lines(Trace::from_text(SAMPLE.to_owned()), 1000).unwrap();
    assert_eq!(expected.0.len(), 10);
    assert_eq!(read(&to_binary(SAMPLE)).unwrap(), expected);
}

#[test]
fn many_blocks_survive_a_round_trip_and_shrink() {
    let line = |i| format!("{{\"call\":\"vkCmdDraw\",\"args\":{{\"commandBuffer\":\"0x1\",\"firstVertex\":{}}}}}", 3 * i + 1);
    let lines: Vec<_> = (0..50_000).map(line).collect();
    let file = to_binary(&lines.join("\n"));
    assert!(file.len() < 2000, "{} bytes", file.len());
    assert_eq!(read(&file).unwrap().0, lines);
}

#[test]
fn threads_are_merged_by_key_whatever_the_batch_size() {
    for batch_size in [1, 2, 3, 5, 100] {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
        let (lines, _) = pool.install(|| to_lines(Trace::from_binary(finished(&threads())).unwrap(), batch_size)).unwrap();
        assert_eq!(outline(&lines), THREADS, "in batches of {batch_size}");
        assert!(lines[7].contains(r#""thread":2,"unreturned":true"#), "{}", lines[7]);
    }
}

#[test]
fn every_flipped_bit_is_refused() {
    let whole = finished(&threads());
    for bit in 0..whole.len() * 8 {
        let mut damaged = whole.clone();
        damaged[bit / 8] ^= 1 << (bit % 8);
        assert!(read(&damaged).is_err(), "bit {bit}");
    }
}

#[test]
fn every_cut_is_refused_or_gives_a_true_beginning() {
    let (whole, mut longest) = (finished(&threads()), 0);
    let names = |outline: &str| outline.split_whitespace().map(|name| name.split('+').next().unwrap().to_owned()).collect::<Vec<_>>();
    for length in 0..whole.len() {
        match read(&whole[..length]) {
            Ok((lines, metadata)) => {
                assert!(!metadata.complete && names(THREADS).starts_with(&names(&outline(&lines))), "at {length}: {}", outline(&lines));
                longest = longest.max(lines.len());
            }
            Err(error) => assert!(longest == 0 && error.to_string().starts_with(&format!("at byte {length}:")), "{error}"),
        }
    }
    assert_eq!(longest, 8);
    assert!(problem(&[whole, vec![0]].concat()).contains("the file goes on"));
}

#[test]
fn an_unfinished_capture_is_read_and_finished() {
    let blocks = [
        // Reused scratch space: already sealed, not yet written, and a call that moved to the next block as it grew.
        live(0, 0, &[command(0, 99)]),
        live(1, 0, &[]),
        live(0, 1, &[command(2, 2), wait(3, None)]),
        live(0, 2, &[wait(3, Some(5)), command(6, 3)]),
        sealed(0, 0, &[command(0, 1)]),
    ];
    for (progress, complete) in [(progress::RECORDING, false), (progress::IDLE, true), (progress::EXITED, true), (progress::STOPPED, false)]
    {
        // A block that was being appended at the kill lies past the header's length.
        let capture = [file(FileHeader { progress, ..FileHeader::live(1, 2) }, &blocks), vec![7; 30]].concat();
        let (lines, metadata) = read(&capture).unwrap();
        assert_eq!((outline(&lines).as_str(), metadata.complete), ("1 2 wait+0 3", complete));

        let mut compact = Vec::new();
        assert_eq!(finish(Cursor::new(capture.clone()), None, &mut compact).unwrap(), 4);
        assert_eq!(read(&compact).unwrap(), (lines, metadata));
        assert!(problem(&capture[..200]).starts_with("at byte 200"));
    }
}

#[test]
fn what_a_newer_vkcheck_adds_is_skipped_and_said() {
    let future_struct = [tag::DATA | 2, 1_999_999_000, 5, 6, tag::NULL];
    let events = [
        vec![0xfff0, 4, 1, 2],
        event("vkCreateFence", 0, &[&[0, 0, tag::DATA | 1, 8, 0], &future_struct[..], &[tag::NULL, tag::OUTPUT]].concat()),
        event("vkCmdEndRenderPass", 1 << 31, &[1, 0, 42]),
    ];
    let (lines, metadata) = read(&finished(&[BlockHeader::new(77, b"new").followed_by(b"new"), sealed(0, 0, &events)])).unwrap();
    assert_eq!(lines[0], r#"{"unknownCommand":65520}"#);
    assert!(lines[1].contains(r#""pNext":[{"sType":1999999000}]},"pFence":"output""#), "{}", lines[1]);
    assert!(lines[2].contains("vkCmdEndRenderPass"));
    assert_eq!(metadata.remarks.len(), 4, "{:?}", metadata.remarks);
}

#[test]
fn other_files_are_named_for_what_they_are() {
    let newer = file(FileHeader { version: VERSION + 1, ..FileHeader::finished(0) }, &[]);
    let folder = tempfile::tempdir().unwrap();
    for (content, name) in [(&newer[..], "format version 2"), (b"GFXR\0\0\0\0\x01", "GFXReconstruct"), (b"RDOC\0\0\0\0", "RenderDoc")] {
        let path = folder.path().join("trace.bin");
        std::fs::write(&path, content).unwrap();
        let error = Trace::open(&path).err().expect("the file is refused").to_string();
        assert!(error.contains(name), "{error}");
    }
}

#[test]
fn limits_are_enforced_before_memory_is_spent() {
    let refused = |event: Vec<u32>| problem(&finished(&[sealed(0, 0, &[event])]));
    assert!(refused(event("vkQueueSubmit", 0, &[0, 0, 0, 0, 0, tag::DATA | tag::COUNT])).contains("shorter than its content"));

    let huge = BlockHeader { words: u32::MAX, ..BlockHeader::new(kind::SEALED, &[]) }.with_checksum();
    assert!(problem(&finished(&[huge.followed_by(&[])])).contains("limit of 64 MiB"));

    assert!(problem(&finished(&[sealed(0, 0, &vec![command(0, 1); 70_000])])).contains("limit of 65536 records"));

    // A layered API's properties hold a struct with a chain of its own, in which they may stand again.
    let nest = |inner: String| format!(r#"[{{"sType":1000562004,"properties":{{"pNext":{inner}}}}}]"#);
    let chain = (0..20).fold("null".to_owned(), |inner, _| nest(inner));
    let mut trace = Trace::from_text(format!(r#"{{"call":"vkCreateFence","args":{{"pCreateInfo":{{"pNext":{chain}}}}}}}"#));
    let written = Writer::new(Cursor::new(Vec::new())).unwrap().write_record(&trace.next_batch(1).unwrap().unwrap(), 0);
    assert!(written.unwrap_err().to_string().contains("nested 32 deep"));

    let nest =
        |inner: Vec<u32>| [&[tag::DATA | (inner.len() as u32 + 3), 1000562004, tag::DATA | 1, 0], &inner[..], &[tag::NULL; 2]].concat();
    let chain = (0..20).fold(vec![tag::NULL], |inner, _| nest(inner));
    assert!(
        refused(event("vkCreateFence", 0, &[&[0, 0, tag::DATA | 1, 8, 0], &chain[..], &[0, 0]].concat())).contains("nested more than 32")
    );

    let crowd: Vec<_> = (0..5000).map(|stream| sealed(stream, 0, &[command(0, 1), command(2, 2)])).collect();
    assert!(problem(&finished(&crowd)).contains("run at the same time"));
}

#[test]
fn streams_that_contradict_themselves_are_refused() {
    assert!(problem(&finished(&[sealed(0, 1, &[command(0, 1)])])).contains("block 0 of thread 0 is missing"));
    assert!(problem(&finished(&[sealed(0, 0, &[command(4, 1)]), sealed(0, 1, &[command(2, 1)])])).contains("out of order"));
    assert!(problem(&finished(&[sealed(0, 0, &[wait(1, None), command(2, 1)])])).contains("never returned"));
}

/// Checksums keep random damage from the decoder, so this damages the events and seals them afresh.
#[test]
fn no_content_of_an_event_causes_a_panic() {
    let (mut state, mut accepted) = (1u64, 0);
    let mut random = move || {
        state = state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (state >> 33) as usize
    };
    let likely = [0, 0, 0, 0, 1, 2, tag::DATA, tag::DATA | 1, tag::DATA | 1, tag::DATA | 3, tag::ADDRESS, tag::OUTPUT, 1000072000, !0];
    for command in CommandId::all().flat_map(|command| [command; 6]) {
        let body: Vec<_> = (0..random() % 120).map(|_| likely[random() % likely.len()]).collect();
        let flags = (random() as u32) << 17 & !flag::TIMED;
        accepted += usize::from(read(&finished(&[sealed(0, 0, &[event(command.name, flags, &body)])])).is_ok());
    }
    assert!(accepted > 500, "only {accepted} were decoded and printed");
}

#[test]
fn a_scalar_keeps_only_the_bits_of_its_type() {
    let (lines, _) = read(&finished(&[sealed(0, 0, &[event("vkCmdSetLineStipple", 0, &[1, 0, 2, 0x3_0004])])])).unwrap();
    assert!(lines[0].ends_with(r#""lineStipplePattern":4}}"#), "{}", lines[0]);
}
