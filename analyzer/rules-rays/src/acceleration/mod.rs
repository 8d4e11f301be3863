mod build;
mod build_info;
mod cluster;
mod copy;
mod create;
mod deferred;
mod descriptor;
mod geometry;
mod inputs;
mod nv;
mod partitioned;
mod query;
mod update;

vkcheck_check::groups! { create, build, copy, query, deferred, descriptor, nv, cluster, partitioned }
