mod border;
mod conversion;
mod create;
