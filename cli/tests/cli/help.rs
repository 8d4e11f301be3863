//! `explain`, `info`, `completions` and `man`. `doctor` needs a driver, and is tested with capture.

use serde_json::json;

use crate::support::{EMPTY, Folder, Program, Ran, VKCHECK, sample};

fn explain(folder: &Folder, id: &str) -> Ran {
    Ran::of(folder.command(VKCHECK).args(["explain", id]).env("XDG_DATA_DIRS", folder.path("share")).env("COLUMNS", "1000"))
}

#[test]
fn explain_gives_our_words_and_a_link() {
    let folder = Folder::new();
    explain(&folder, EMPTY).exits(0).says(&["as an error", "topic is `buffer`", "Its findings read", "needs a registry"]);
    explain(&folder, "size-00912").says(&[&format!("vkspec.html#{EMPTY}")]);
    explain(&folder, "VUID-VkBufferCreateInfo-size-06409").says(&["is above the device's maxBufferSize"]);
    explain(&folder, "VUID-vkQueueSubmit-pSignalSemaphores-00067").says(&["for each swapchain image"]);
    explain(&folder, "VUID-vkCmdCopyBuffer-regionCount-arraylength").says(&["regionCount of vkCmdCopyBuffer counts"]);
    explain(&folder, "lint::call-failed").says(&["a call returned an error", "--warn lint::call-failed"]);
    explain(&folder, "VUID-VkBufferCreateInfo-size-00921").refuses(&["no rule has the id", EMPTY]);
}

#[test]
fn explain_quotes_a_registry_that_is_installed() {
    let folder = Folder::new();
    let rule = json!({"vuid": EMPTY, "text": "<code>size</code> is &gt; 2<sup>0</sup>\n&#8722; 1", "page": "chapters/things.html"});
    let registry = json!({"version info": {"api version": "1.9.9"}, "validation": {"VkBufferCreateInfo": {"core": [rule]}}});
    folder.write("share/vulkan/registry/validusage.json", registry.to_string());
    explain(&folder, EMPTY).exits(0).says(&["version 1.9.9, says:\n  size is > 2^0 − 1\n", "latest/chapters/things.html#VUID"]);
    explain(&folder, "size-06409").exits(0).says(&["lacks this id"]);
    folder.write("share/vulkan/registry/validusage.json", "{");
    explain(&folder, EMPTY).exits(0).says(&["cannot be read", "Its findings read"]);
}

#[test]
fn info_summarizes_a_trace() {
    let folder = Folder::with(Program::new().buffer(8).present().buffer(8));
    let rows = ["binary, complete", "./bench --frames 3", "llvmpipe", "Vulkan 1.3", "vkCmdDrawIndexed ×120", "0 without their code"];
    folder.run(&["info", &sample("bench.bin")]).exits(0).says(&rows);
    let summary = folder.vkcheck("info --format json a.jsonl").exits(0).json();
    let facts = ["form", "calls", "probes", "frames", "threads", "extensions"].map(|key| &summary[key]);
    assert_eq!(json!(facts), json!(["text", 7, 1, 1, 1, ["VK_EXT_debug_utils"]]));
    assert_eq!(summary["commands"][0], json!({"command": "vkCreateBuffer", "count": 2}));
    folder.vkcheck("info missing").refuses(&["cannot read missing"]);
}

#[test]
fn bash_completes_commands_options_and_formats() {
    let folder = Folder::new();
    let complete = |words: &str| {
        let call =
            r#"COMP_CWORD=$((${#COMP_WORDS[@]} - 1)); _vkcheck vkcheck "${COMP_WORDS[-1]}" "${COMP_WORDS[-2]}"; echo "${COMPREPLY[@]}""#;
        let script = format!("source <(vkcheck completions bash); COMP_WORDS=(vkcheck {words}); {call}");
        Ran::of(folder.command("bash").args(["-c", &script])).exits(0).out
    };
    assert_eq!([complete("ana"), complete("analyze --wr"), complete("merge --format sa")], ["analyze\n", "--write-baseline\n", "sarif\n"]);
    for shell in ["zsh", "fish"] {
        folder.run(&["completions", shell]).exits(0).says(&["require-complete"]);
    }
}

#[test]
fn the_manual_page_has_every_command_with_its_options() {
    let page = Folder::new().shell("vkcheck man > vkcheck.1 && MANWIDTH=200 man --warnings -l vkcheck.1").exits(0);
    let page = page.says(&["vkcheck analyze", "--write-baseline", "vkcheck merge", "vkcheck convert", "--strip-shaders", "EXIT STATUS"]);
    assert!(page.err.is_empty() && !page.out.contains("--answer-in"), "{}", page.err);
}
