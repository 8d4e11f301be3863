mod border;
mod conversion;
mod create;

vkcheck_check::groups! { border, conversion, create }
