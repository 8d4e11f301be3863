mod bind;
mod copy;
mod pipeline_layout;
mod pool;
mod push;
mod push_constants;
mod set_layout;
mod template;
mod update;
mod write;

vkcheck_check::groups! { bind, copy, pipeline_layout, pool, push, push_constants, set_layout, template, update, write }
