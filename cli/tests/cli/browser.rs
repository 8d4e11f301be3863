//! The HTML page in Chromium. A script added to the page works its controls, and leaves what it saw in the document.

use serde_json::{Value, json};

use crate::support::{EMPTY, Folder, NOT_TEXEL, Program, Ran};

const HELPERS: &str = r##"
    const all = (selector) => [...document.querySelectorAll(selector)];
    const visible = () => all("article").filter((card) => card.offsetHeight > 0).map((card) => card.querySelector("h3").innerText.split(" ")[1]);
    const bars = () => all("#plot button:enabled").map((bar) => bar.title);
    const set = (id, value) => Object.assign(document.getElementById(id), { value }).dispatchEvent(new Event("input", { bubbles: true }));
    const click = (selector) => document.querySelector(selector).click();
"##;

fn observe(folder: &Folder, script: &str) -> Value {
    let page = folder.read("page.html");
    assert!(!page.contains(" src=\"") && !page.contains("<link") && !page.contains("url("), "the page needs no other file");
    let driver =
        format!("{HELPERS} const seen = []; {script}; document.documentElement.textContent = '@' + escape(JSON.stringify(seen)) + '@';");
    folder.write("driven.html", format!("{page}<script>{{{driver}}}</script>"));
    let mut chromium = folder.command(&std::env::var("CHROMIUM").unwrap_or("chromium".to_owned()));
    chromium.args(["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]);
    chromium.args(["--disable-component-update", "--disable-sync", "--user-data-dir=profile", "--dump-dom"]);
    // Chromium refuses to run as root inside its sandbox.
    chromium.args((folder.shell("id -u").out.trim() == "0").then_some("--no-sandbox"));
    let ran = Ran::of(chromium.arg(folder.path("driven.html"))).exits(0);
    let mut parts = ran.out.split('@').nth(1).unwrap_or_default().split('%');
    let start = parts.next().unwrap().to_owned();
    let unescape = |text, part: &str| Some(format!("{text}{}{}", u8::from_str_radix(part.get(..2)?, 16).ok()? as char, &part[2..]));
    parts.try_fold(start, unescape).and_then(|seen| serde_json::from_str(&seen).ok()).unwrap_or_else(|| panic!("{ran:?}"))
}

#[test]
fn the_page_filters_its_findings_and_plots_them_over_frames() {
    let program = Program::new().view_of("sky").present().present().view_of("sea").view_of("sky").view_of("imgui").empty_buffer();
    let folder = Folder::with(program.present());
    folder.write("long.jsonl", (0..300).fold(Program::new(), |program, _| program.present()).view_of("late").text());
    folder.write("vkcheck.toml", format!("warn = '{EMPTY}'\nallow = {{ id = '{NOT_TEXEL}', object = 'imgui' }}"));
    folder.vkcheck("analyze --format html=page.html a.jsonl long.jsonl").exits(1);
    let script = r##"
        seen.push(visible().length, bars());
        set("trace", "a.jsonl"); click("#warning"); seen.push(visible(), bars());
        click("#plot button"); seen.push(visible(), all("#shown")[0].innerText);
        click("#every-frame"); click("#accepted"); seen.push(visible());
        set("search", "SEA"); seen.push(visible());
        seen.push(all("article:not([hidden]) th").map((call) => Number(call.innerText)), all("article:not([hidden]) mark")[0].innerText);
        set("search", ""); set("id", all("#id option")[1].value); seen.push(visible());
    "##;
    let expected = json!([
        4,
        ["frames 0 to 3: 4", "frame 300: 1"],
        ["\"sky\"", "\"sea\""],
        ["frame 0: 1", "frame 2: 2"],
        ["\"sky\""],
        "1 of 5 findings, in frame 0",
        ["\"sky\"", "\"sea\"", "\"imgui\""],
        ["\"sea\""],
        [12, 13, 14, 15, 16, 17, 18],
        "buffer: \"sea\"",
        [],
    ]);
    assert_eq!(observe(&folder, script), expected);
}

#[test]
fn a_name_in_the_page_is_never_run() {
    let (folder, file) = crate::formats::hostile();
    folder.run(&["analyze", "--format", "html=page.html", &file]).exits(1);
    let script = r#"seen.push(document.title, all("img").length, all("h3")[0].innerText.includes("<img src=x>&amp;"), bars())"#;
    assert_eq!(observe(&folder, script), json!(["vkcheck: failed", 0, true, ["frame 0: 1"]]));
}
