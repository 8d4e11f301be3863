mod pipeline_layout;
mod pool;
mod set_layout;
mod template;
