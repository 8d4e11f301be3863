//! Reads of undefined contents, in a real program that is quiet without its mistakes.

use serde_json::Value;

use crate::support::{Folder, succeed};

const CONTENTS: &str = env!("CARGO_BIN_EXE_contents");

/// The folder with its trace, and its findings.
fn run(arguments: &[&str]) -> (Folder, Vec<Value>) {
    let folder = Folder::new();
    // The allocator fills fresh memory with zeros, so that a software driver survives undefined indices and arguments.
    succeed(
        folder
            .capture_with_window(&[&[CONTENTS], arguments].concat())
            .env("MALLOC_PERTURB_", "255")
            .env("GLIBC_TUNABLES", "glibc.malloc.tcache_count=0"),
    );
    let findings = folder.report()["findings"].as_array().unwrap().clone();
    (folder, findings)
}

/// `lost_at` is the command that the finding shows as the cause.
#[track_caller]
fn assert_found(mistake: &str, message: &str, lost_at: Option<&str>) {
    let (folder, findings) = run(&[mistake]);
    let [finding] = &findings[..] else { panic!("{findings:#?}") };
    assert_eq!([&finding["id"], &finding["severity"]], ["lint::undefined-contents", "warning"]);
    assert!(finding["message"].as_str().unwrap().contains(message), "{finding:#}");
    let cause = finding["related"][0]["call"].as_u64().map(|call| folder.trace().records[call as usize - 1]["call"].clone());
    assert_eq!(cause.as_ref().and_then(Value::as_str), lost_at, "{finding:#}");
}

#[test]
fn the_program_without_mistakes_is_quiet() {
    assert_eq!(run(&[]).1, [Value::Null; 0]);
}

#[test]
fn textures_without_contents_are_found() {
    assert_found("no-upload", r#"sample image "texture", which nothing has written"#, Some("vkCreateImage"));
    assert_found("no-mipmaps", r#"sample mip level 1 of image "texture", which nothing has written"#, Some("vkCreateImage"));
    assert_found("second-transition", r#""texture", whose contents a transition from"#, Some("vkCmdPipelineBarrier"));
}

#[test]
fn buffers_that_were_never_filled_are_found() {
    assert_found("no-vertices", r#"takes vertices from buffer "vertices""#, Some("vkCreateBuffer"));
    assert_found("no-indices", r#"takes indices from buffer "indices""#, Some("vkCreateBuffer"));
    assert_found("no-arguments", r#"takes its arguments from buffer "arguments""#, Some("vkCreateBuffer"));
}

#[test]
fn lost_targets_are_found() {
    assert_found("store-dont-care", r#"loads image "target", whose contents VK_ATTACHMENT_STORE_OP_DONT_CARE"#, Some("vkCmdEndRenderPass"));
    assert_found(
        "alias-too-early",
        r#""target", whose memory has since been written through image "scratch""#,
        Some("vkCmdClearColorImage"),
    );
    assert_found("nothing-presented", "vkQueuePresentKHR presents image", None);
}
