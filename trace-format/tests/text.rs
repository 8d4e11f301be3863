use vkcheck_trace_format::{Error, Trace, text};

fn reprint(source: &str) -> Result<String, Error> {
    let (mut trace, mut out) = (Trace::from_text(source.to_owned()), Vec::new());
    while let Some(batch) = trace.next_batch(2)? {
        for index in 0..batch.len() {
            text::write_record(&mut out, &batch, index)?;
        }
    }
    text::write_metadata(&mut out, trace.metadata())?;
    Ok(String::from_utf8(out).unwrap())
}

const EVERY_KIND_OF_VALUE: &str = include_str!("every-kind-of-value.jsonl");

#[test]
fn every_kind_of_value_is_printed_as_it_was_read() {
    assert_eq!(reprint(EVERY_KIND_OF_VALUE).unwrap(), EVERY_KIND_OF_VALUE);
}

#[test]
fn aliases_and_numbers_are_read_as_names() {
    let call =
        |format, usage| format!(r#"{{"call":"vkGetPhysicalDeviceImageFormatProperties","args":{{"format":{format},"usage":{usage}}}}}"#);
    let named = reprint(&call(r#""VK_FORMAT_A8_UNORM""#, r#""VK_IMAGE_USAGE_SAMPLED_BIT|VK_IMAGE_USAGE_TRANSFER_SRC_BIT""#)).unwrap();
    assert_eq!(reprint(&call(r#""VK_FORMAT_A8_UNORM_KHR""#, "5")).unwrap(), named);
    assert_eq!(reprint(&call("1000470001", r#""0x5""#)).unwrap(), named);
}

#[test]
fn byte_order_marks_line_endings_and_blank_lines_change_nothing() {
    assert_eq!(reprint(&format!("\u{feff}{}", EVERY_KIND_OF_VALUE.replace('\n', "\r\n\r\n"))).unwrap(), EVERY_KIND_OF_VALUE);
}

#[test]
fn a_cut_last_line_makes_the_trace_incomplete() {
    let printed = reprint("{\"call\":\"vkDeviceWaitIdle\"}\n{\"call\":\"vkDevi").unwrap();
    assert!(printed.starts_with("{\"call\":\"vkDeviceWaitIdle\",\"args\":{}}\n{\"trace\":{\"complete\":false"), "{printed}");
}

#[test]
fn a_mistake_names_its_line_and_key() {
    for (record, message) in [
        (r#"{"call":"vkCreateBufer"}"#, "`call`: expected a Vulkan command"),
        (
            r#"{"call":"vkCreateBuffer","args":{"pCreateInfo":{"sise":1}}}"#,
            "`args.pCreateInfo.sise`: VkBufferCreateInfo has no such member",
        ),
        (r#"{"call":"vkCreateBuffer","args":{"pCreateInfo":{"usage":"X"}}}"#, "VkBufferUsageFlags has no value `X`"),
        (r#"{"call":"vkCmdDraw","args":{"vertexCount":4294967296}}"#, "expected an unsigned integer of 32 bits"),
        (r#"{"call":"vkCmdSetScissor","args":{"pScissors":[{},7]}}"#, "`args.pScissors[1]`: expected an object"),
        (r#"{"call":"vkCmdDraw","arg":{}}"#, "`arg`: a record has no such key"),
        (r#"{"cal":"vkCmdDraw","args":{}}"#, "needs a `call`"),
        (r#"{"call":"vkCmdDraw""#, "not JSON"),
    ] {
        let error = reprint(&format!("{{\"call\":\"vkDeviceWaitIdle\"}}\n\n{record}\n")).unwrap_err().to_string();
        assert!(error.starts_with("line 3: ") && error.contains(message), "{error}");
    }
}
