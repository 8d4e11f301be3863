//! Long traces, which these tests make of short ones by leaving little room for calls.

use std::time::{Duration, Instant};

use vkcheck_analyzer::{Finding, Options};
use vkcheck_trace_format::{Trace, text};

use super::graph::Graph;
use super::links::Extent;
use super::narrow::Narrowing;
use super::reduction::{Limits, Reduction};
use super::source::Source;
use super::trial::{Tolerance, Trials};

/// Room for about 400 calls, which is 40 frames.
const LITTLE_ROOM: usize = 100 << 10;

const IN_USE: &str = "VUID-vkDestroyBuffer-buffer-00922";
const MISALIGNED: &str = "VUID-vkCmdFillBuffer-dstOffset-00025";
const SIGNALED: &str = "VUID-vkQueueSubmit-fence-00063";

const START: &str = r#"{"call":"vkCreateInstance","args":{"pCreateInfo":{},"pInstance":"output"},"out":{"pInstance":"0x1"},"result":"VK_SUCCESS"}
{"call":"vkEnumeratePhysicalDevices","args":{"instance":"0x1","pPhysicalDeviceCount":1,"pPhysicalDevices":"output"},"out":{"pPhysicalDeviceCount":1,"pPhysicalDevices":["0x2"]},"result":"VK_SUCCESS"}
{"note":"takes a number, and is no call"}
{"call":"vkCreateDevice","args":{"physicalDevice":"0x2","pCreateInfo":{"queueCreateInfoCount":1,"pQueueCreateInfos":[{"queueCount":1,"pQueuePriorities":[1.0]}]},"pDevice":"output"},"out":{"pDevice":"0x3"},"result":"VK_SUCCESS"}
{"call":"vkGetDeviceQueue","args":{"device":"0x3","pQueue":"output"},"out":{"pQueue":"0x4"}}
{"call":"vkCreateCommandPool","args":{"device":"0x3","pCreateInfo":{"flags":2},"pCommandPool":"output"},"out":{"pCommandPool":"0x5"},"result":"VK_SUCCESS"}
{"call":"vkAllocateCommandBuffers","args":{"device":"0x3","pAllocateInfo":{"commandPool":"0x5","commandBufferCount":1},"pCommandBuffers":"output"},"out":{"pCommandBuffers":["0x6"]},"result":"VK_SUCCESS"}
{"call":"vkAllocateMemory","args":{"device":"0x3","pAllocateInfo":{"allocationSize":256},"pMemory":"output"},"out":{"pMemory":"0x7"},"result":"VK_SUCCESS"}
{"call":"vkCreateFence","args":{"device":"0x3","pCreateInfo":{},"pFence":"output"},"out":{"pFence":"0x8"},"result":"VK_SUCCESS"}
"#;
/// Each frame's buffer has the same handle.
const FRAME: &str = r#"{"call":"vkCreateBuffer","args":{"device":"0x3","pCreateInfo":{"size":64,"usage":2},"pBuffer":"output"},"out":{"pBuffer":"0x9"},"result":"VK_SUCCESS"}
{"call":"vkGetBufferMemoryRequirements","probe":true,"args":{"device":"0x3","buffer":"0x9","pMemoryRequirements":"output"},"out":{"pMemoryRequirements":{"size":64,"alignment":64,"memoryTypeBits":1}}}
{"call":"vkBindBufferMemory","args":{"device":"0x3","buffer":"0x9","memory":"0x7"},"result":"VK_SUCCESS"}
{"call":"vkBeginCommandBuffer","args":{"commandBuffer":"0x6","pBeginInfo":{}},"result":"VK_SUCCESS"}
{"call":"vkCmdFillBuffer","args":{"commandBuffer":"0x6","dstBuffer":"0x9","dstOffset":0,"size":4}}
{"call":"vkEndCommandBuffer","args":{"commandBuffer":"0x6"},"result":"VK_SUCCESS"}
{"call":"vkQueueSubmit","args":{"queue":"0x4","submitCount":1,"pSubmits":[{"commandBufferCount":1,"pCommandBuffers":["0x6"]}]},"result":"VK_SUCCESS"}
{"call":"vkQueueWaitIdle","args":{"queue":"0x4"},"result":"VK_SUCCESS"}
{"call":"vkDestroyBuffer","args":{"device":"0x3","buffer":"0x9"}}
"#;
const SIGNAL: &str = r#"{"call":"vkQueueSubmit","args":{"queue":"0x4","fence":"0x8"},"result":"VK_SUCCESS"}
"#;
const POLL: &str = r#"{"call":"vkGetFenceStatus","args":{"device":"0x3","fence":"0x8"},"result":"VK_NOT_READY"}
"#;

fn destroyed_in_use() -> String {
    let mut lines: Vec<_> = FRAME.split_inclusive('\n').collect();
    lines.swap(7, 8);
    lines.concat()
}

/// `frames` valid frames, with `odd` after the first `before` of them.
fn session(frames: usize, before: usize, odd: &str) -> String {
    [START, &FRAME.repeat(before), odd, &FRAME.repeat(frames - before)].concat()
}

fn findings(trace: &str) -> Vec<Finding> {
    Source(&|| Ok(Trace::from_text(trace))).analyze(Options::default()).unwrap().findings
}

struct Outcome {
    text: String,
    reduction: Reduction,
    most_held: usize,
}

/// Reduces the trace, whose one finding must be the one of the result too.
#[track_caller]
fn reduce(trace: &str, id: &str, held_bytes: usize, seconds: u64) -> Outcome {
    let (source, all) = (Source(&|| Ok(Trace::from_text(trace))), findings(trace));
    assert_eq!(Vec::from_iter(all.iter().map(|finding| &finding.id)), [id]);
    let limits = Limits { deadline: Instant::now() + Duration::from_secs(seconds), held_bytes };
    let mut narrowing = Narrowing::new(source, Trials::new(Options::default(), &all[0], &all), limits).unwrap();
    let (reduction, mut bytes) = (narrowing.reduce().unwrap(), Vec::new());
    let written = reduction.each_batch(source, |batch| Ok((0..batch.len()).try_for_each(|at| text::write_record(&mut bytes, batch, at))?));
    written.unwrap();
    let text = String::from_utf8(bytes).unwrap();
    assert_eq!(Vec::from_iter(findings(&text).iter().map(|finding| &finding.id)), [id], "{text}");
    assert_eq!(text.lines().count(), reduction.calls + reduction.probes);
    Outcome { text, reduction, most_held: narrowing.most_held }
}

#[test]
fn what_is_held_follows_the_result_and_not_the_trace() {
    let odd = destroyed_in_use();
    let in_memory = reduce(&session(100, 100, &odd), IN_USE, usize::MAX, 600);
    assert!(in_memory.most_held > 900);
    for (frames, before) in [(100, 100), (1000, 0), (1000, 500), (1000, 1000)] {
        let long = reduce(&session(frames, before, &odd), IN_USE, LITTLE_ROOM, 600);
        assert_eq!(long.text, in_memory.text);
        assert!(long.most_held <= 2 * long.reduction.calls, "{} calls were held", long.most_held);
    }
}

#[test]
fn a_finding_that_repeats_in_every_later_frame_is_held_once() {
    let faulty = FRAME.replace(r#""dstOffset":0"#, r#""dstOffset":1"#);
    let long = reduce(&session(500, 500, &faulty.repeat(500)), MISALIGNED, LITTLE_ROOM, 600);
    assert!(long.reduction.is_finished && long.most_held <= 2 * long.reduction.calls);
}

/// A fence is signaled halfway and submitted again at the end. No slice has the wait that shows that it is signaled.
fn stale_fence(frames: usize) -> String {
    session(frames, frames / 2, SIGNAL) + SIGNAL
}

#[test]
fn a_cause_that_no_slice_has_is_found_near_the_story() {
    let in_memory = reduce(&stale_fence(100), SIGNALED, usize::MAX, 600);
    let [short, long] = [100, 1000].map(|frames| reduce(&stale_fence(frames), SIGNALED, LITTLE_ROOM, 600));
    assert!(long.text.contains("vkQueueWaitIdle") && long.reduction.is_finished);
    assert_eq!((long.most_held, long.reduction.calls), (short.most_held, in_memory.reduction.calls));
}

/// The same, but the call that sees the fence signaled is lost among hundreds of polls that do not.
fn stale_fence_among_polls(polls: usize) -> String {
    let (unready, ready) = (POLL.repeat(polls), POLL.replace("VK_NOT_READY", "VK_SUCCESS"));
    let getter = r#"{"call":"vkGetDeviceQueue","args":{"device":"0x3","pQueue":"output"},"out":{"pQueue":"0x4"}}"#.to_owned() + "\n";
    [START, SIGNAL, &unready, &ready, &unready, &getter.repeat(polls), SIGNAL].concat()
}

#[test]
fn a_cause_far_from_the_story_is_found_by_halving() {
    let long = reduce(&stale_fence_among_polls(1000), SIGNALED, LITTLE_ROOM, 600);
    assert!(long.text.contains("vkGetFenceStatus") && long.reduction.is_finished);
    assert!(long.reduction.calls < 10 && long.most_held < 500, "{} calls, {} held", long.reduction.calls, long.most_held);
}

#[test]
fn a_result_that_is_too_large_to_hold_is_copied_from_the_input() {
    let late = reduce(&stale_fence_among_polls(1000), SIGNALED, LITTLE_ROOM, 0);
    assert!(!late.reduction.is_finished && late.reduction.calls > 3000 && late.most_held < 500);
}

#[test]
fn with_no_room_at_all_the_result_is_still_the_smallest() {
    let trace = stale_fence(4);
    let [streamed, in_memory] = [0, usize::MAX].map(|room| reduce(&trace, SIGNALED, room, 600).reduction);
    assert_eq!((streamed.calls, streamed.is_finished), (in_memory.calls, true));
}

const PUSH_OUTSIDE: &str = "VUID-vkCmdPushConstants-offset-01795";

/// A buffer with the address 0x5000 and a descriptor of it, and far behind them a command that pushes `data` with no range for it.
fn pushed_later(data: &str) -> String {
    let start = START
        .replace(r#""pCreateInfo":{},"pInstance""#, r#""pCreateInfo":{"pApplicationInfo":{"apiVersion":4206592}},"pInstance""#)
        .replace(
            r#""queueCreateInfoCount""#,
            r#""pNext":[{"sType":"VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_2_FEATURES","bufferDeviceAddress":1},{"sType":"VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DESCRIPTOR_BUFFER_FEATURES_EXT","descriptorBuffer":1}],"enabledExtensionCount":1,"ppEnabledExtensionNames":["VK_EXT_descriptor_buffer"],"queueCreateInfoCount""#,
        );
    let addressed = r#"{"call":"vkAllocateMemory","args":{"device":"0x3","pAllocateInfo":{"pNext":[{"sType":"VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_FLAGS_INFO","flags":2}],"allocationSize":256},"pMemory":"output"},"out":{"pMemory":"0xa"},"result":"VK_SUCCESS"}
{"call":"vkCreateBuffer","args":{"device":"0x3","pCreateInfo":{"size":256,"usage":131104},"pBuffer":"output"},"out":{"pBuffer":"0xb"},"result":"VK_SUCCESS"}
{"call":"vkBindBufferMemory","args":{"device":"0x3","buffer":"0xb","memory":"0xa"},"result":"VK_SUCCESS"}
{"call":"vkGetBufferDeviceAddress","args":{"device":"0x3","pInfo":{"buffer":"0xb"}},"result":20480}
{"call":"vkGetDescriptorEXT","args":{"device":"0x3","pDescriptorInfo":{"type":7,"data":{"pStorageBuffer":{"address":20480,"range":256}}},"dataSize":8,"pDescriptor":"output"},"out":{"pDescriptor":{"hex":"d1d2d3d4d5d6d7d8"}}}
{"call":"vkCreatePipelineLayout","args":{"device":"0x3","pCreateInfo":{},"pPipelineLayout":"output"},"out":{"pPipelineLayout":"0xc"},"result":"VK_SUCCESS"}
"#;
    let push = r#"{"call":"vkBeginCommandBuffer","args":{"commandBuffer":"0x6","pBeginInfo":{}},"result":"VK_SUCCESS"}
{"call":"vkCmdPushConstants","args":{"commandBuffer":"0x6","layout":"0xc","stageFlags":32,"size":12,"pValues":{"hex":"00000000DATA"}}}
"#;
    [&start, addressed, &FRAME.repeat(500), &push.replace("DATA", data)].concat()
}

#[test]
fn what_a_command_names_in_its_data_stays() {
    let kept = |data| {
        let long = reduce(&pushed_later(data), PUSH_OUTSIDE, LITTLE_ROOM, 600);
        ["vkBindBufferMemory", "vkGetBufferDeviceAddress", "vkGetDescriptorEXT"].map(|call| long.text.contains(call))
    };
    assert_eq!(kept("ff50000000000000"), [true, true, false], "the last byte of the buffer");
    assert_eq!(kept("0051000000000000"), [false; 3], "one past its end");
    assert_eq!(kept("d1d2d3d4d5d6d7d8"), [true; 3], "the descriptor");
}

/// Each error of the real programs in `traces/modern`, with its trace.
fn modern_errors() -> Vec<(std::path::PathBuf, String)> {
    let folder = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("../traces/modern");
    let table = std::fs::read_to_string(folder.join("expected.tsv")).unwrap();
    let rows = table.lines().skip(1).filter_map(|row| row.split_once('\t'));
    rows.flat_map(|(trace, ids)| ids.split_whitespace().map(move |id| (trace, id)))
        .map(|(trace, id)| (folder.join(trace), id.to_owned()))
        .collect()
}

/// The slices alone must give each finding, or a long trace would have to be halved.
#[test]
fn the_errors_of_modern_programs_are_in_their_slices() {
    let errors = modern_errors();
    assert!(errors.len() > 20);
    for (path, id) in errors {
        let open = || Trace::open(&path);
        let all = Source(&open).analyze(Options::default()).unwrap().findings;
        let trials = Trials::new(Options::default(), all.iter().find(|finding| finding.id == id).unwrap(), &all);
        let batch = open().unwrap().next_batch(trials.call() as usize).unwrap().unwrap();
        let graph = Graph::new((0..batch.len()).filter_map(|at| batch.call(at)).collect());
        let story: Vec<_> = trials.story().filter_map(|call| graph.place_of(call)).collect();
        let passes = |extent| trials.clone().passes(&graph.with_probes(&graph.slice(story.clone(), extent)), Tolerance::Strict);
        assert!(Extent::STARTS.into_iter().any(passes), "{id} of {}", path.display());
    }
}
