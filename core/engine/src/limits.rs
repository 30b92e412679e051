//! The memory that this process may use: the machine's, its cgroup's, and what `ulimit` allows.
//!
//! Linux tells all but the first in `/proc`. Elsewhere those files are missing, and the limits count as infinite.

use std::fs;
use std::path::Path;
use std::sync::OnceLock;

use sysinfo::{MemoryRefreshKind, System};

const ADDRESS_SPACE: &str = "Max address space";

/// glibc's allocator maps an arena of so many bytes for each thread, and for at least so many threads.
const ARENA: f64 = (64 << 20) as f64;
const ARENAS: f64 = 8.0;

/// The share of the address space that threads may reserve, unless their number is given.
const FOR_THREADS: f64 = 0.25;

/// The most threads with stacks of this size that leave room to work under `ulimit -v`, if that is set.
pub fn affordable_threads(stack_bytes: usize) -> Option<usize> {
    let limit = number_after(&fs::read_to_string("/proc/self/limits").ok()?, ADDRESS_SPACE)?;
    Some(((FOR_THREADS * limit / (ARENA + stack_bytes as f64)) as usize).max(1))
}

/// A limit that ends the process which passes it, in bytes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Limit {
    pub bytes: f64,
    /// What the process had of it when it first looked: its code, its threads, and any image that it had read.
    pub taken: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Limits {
    /// The bytes installed.
    pub machine: f64,
    /// On the resident memory of all processes of the job on this machine.
    pub cgroup: Limit,
    /// `ulimit -v` and `ulimit -d`, on what one process has mapped.
    pub address_space: Limit,
    pub data: Limit,
}

impl Limits {
    pub fn of_process() -> Self {
        static LIMITS: OnceLock<Limits> = OnceLock::new();
        *LIMITS.get_or_init(|| Self::read(Path::new("/"), installed()))
    }

    /// The tightest of any rank, so that all plan alike. `max` takes the greatest of each value over the ranks.
    pub fn of_ranks(max: impl Fn(&mut [f64])) -> Self {
        let mut limits = Self::of_process();
        let mut negated = [-limits.machine];
        max(&mut negated);
        limits.machine = -negated[0];
        for limit in [&mut limits.cgroup, &mut limits.address_space, &mut limits.data] {
            let mut worst = [-limit.bytes, limit.taken];
            max(&mut worst);
            *limit = Limit { bytes: -worst[0], taken: worst[1] };
        }
        limits
    }

    fn read(root: &Path, machine: f64) -> Self {
        let text = |name: &str| fs::read_to_string(root.join("proc/self").join(name)).unwrap_or_default();
        let limits = text("limits");
        let status = text("status");
        let taken = |key: &str| 1024.0 * number_after(&status, key).unwrap_or(0.0);
        let soft = |key: &str| number_after(&limits, key).unwrap_or(f64::INFINITY);
        // A thread that found no room for its arena takes a whole page for each allocation.
        let arenas = ARENA * number_after(&status, "Threads:").map_or(0.0, |threads| (threads - 1.0).min(ARENAS));
        // A cgroup without a limit has a huge one in version 1.
        let cgroup = cgroup_limit(root, &text("cgroup"), &text("mountinfo")).filter(|&bytes| bytes < machine);
        Self {
            machine,
            cgroup: Limit { bytes: cgroup.unwrap_or(f64::INFINITY), taken: taken("VmRSS:") },
            address_space: Limit { bytes: soft(ADDRESS_SPACE), taken: taken("VmSize:").max(arenas) },
            data: Limit { bytes: soft("Max data size"), taken: taken("VmData:") },
        }
    }
}

fn installed() -> f64 {
    let mut system = System::new();
    system.refresh_memory_specifics(MemoryRefreshKind::nothing().with_ram());
    match system.total_memory() {
        0 => f64::INFINITY,
        bytes => bytes as f64,
    }
}

/// The first word after `key` at the start of a line, if it is a number.
fn number_after(text: &str, key: &str) -> Option<f64> {
    text.lines().find_map(|line| line.strip_prefix(key))?.split_whitespace().next()?.parse().ok()
}

/// The least limit of the process's cgroup and its ancestors, in either version of the interface.
fn cgroup_limit(root: &Path, memberships: &str, mounts: &str) -> Option<f64> {
    let mut limits = Vec::new();
    for membership in memberships.lines() {
        let [_, controllers, group] = membership.splitn(3, ':').collect::<Vec<_>>()[..] else { continue };
        let has_memory = |list: &str| list.split(',').any(|controller| controller == "memory");
        for (place, kind) in mounts.lines().filter_map(|line| line.split_once(" - ")) {
            let files: &[&str] = match kind.split(' ').collect::<Vec<_>>()[..] {
                // Beyond `memory.high` a process is not killed, but slowed to a crawl.
                ["cgroup2", ..] if controllers.is_empty() => &["memory.max", "memory.high"],
                ["cgroup", _, options] if has_memory(controllers) && has_memory(options) => &["memory.limit_in_bytes"],
                _ => continue,
            };
            let [_, _, _, top, mount_point, ..] = place.split(' ').collect::<Vec<_>>()[..] else { continue };
            // A container mounts only its own part of the tree.
            let below = Path::new(group).strip_prefix(top.replace("\\040", " ")).unwrap_or(Path::new(""));
            let mount_point = root.join(mount_point.trim_start_matches('/').replace("\\040", " "));
            for folder in below.ancestors().map(|ancestor| mount_point.join(ancestor)) {
                let read = |file: &&str| fs::read_to_string(folder.join(file)).ok()?.trim().parse::<f64>().ok();
                limits.extend(files.iter().filter_map(read));
            }
        }
    }
    limits.into_iter().reduce(f64::min)
}

#[cfg(test)]
mod tests {
    use super::*;

    const V2: &str = "30 23 0:26 / /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate\n";

    fn limits_of(name: &str, files: &[(&str, &str)]) -> Limits {
        let root = std::env::temp_dir().join(format!("cutform-limits-{}-{name}", std::process::id()));
        for (name, text) in files {
            fs::create_dir_all(root.join(name).parent().unwrap()).unwrap();
            fs::write(root.join(name), text).unwrap();
        }
        let limits = Limits::read(&root, 64e9);
        fs::remove_dir_all(root).unwrap();
        limits
    }

    #[test]
    fn the_tightest_ancestor_limits_a_task_of_slurm() {
        let files = [
            ("proc/self/cgroup", "0::/slurm/job_7/step_0/task_0\n"),
            ("proc/self/mountinfo", V2),
            ("sys/fs/cgroup/slurm/memory.max", "32000000000\n"),
            ("sys/fs/cgroup/slurm/job_7/memory.max", "4000000000\n"),
            ("sys/fs/cgroup/slurm/job_7/step_0/memory.max", "8000000000\n"),
            ("sys/fs/cgroup/slurm/job_7/step_0/task_0/memory.max", "max\n"),
            ("sys/fs/cgroup/slurm/job_8/memory.max", "1000000000\n"),
        ];
        assert_eq!(limits_of("v2", &files).cgroup.bytes, 4e9);
    }

    #[test]
    fn version_1_is_read_beside_an_empty_version_2() {
        let mounts = "33 32 0:30 / /sys/fs/cgroup/cpu rw - cgroup cgroup rw,cpu\n\
            36 32 0:33 / /sys/fs/cgroup/memory rw - cgroup cgroup rw,memory\n\
            42 32 0:39 / /sys/fs/cgroup/unified rw - cgroup2 cgroup2 rw\n";
        let files = [
            ("proc/self/cgroup", "4:memory:/slurm/job_7\n1:cpu:/other\n0::/\n"),
            ("proc/self/mountinfo", mounts),
            ("sys/fs/cgroup/memory/memory.limit_in_bytes", "9223372036854771712\n"),
            ("sys/fs/cgroup/memory/other/memory.limit_in_bytes", "1000000000\n"),
            ("sys/fs/cgroup/memory/slurm/job_7/memory.limit_in_bytes", "2000000000\n"),
        ];
        assert_eq!(limits_of("v1", &files).cgroup.bytes, 2e9);
        assert_eq!(limits_of("unlimited", &files[..4]).cgroup.bytes, f64::INFINITY);
    }

    #[test]
    fn a_container_sees_its_own_group_at_the_mount_point() {
        let files = [
            ("proc/self/cgroup", "4:memory:/docker/abc/inner\n"),
            ("proc/self/mountinfo", "36 32 0:33 /docker/abc /sys/fs/cgroup/memory ro - cgroup cgroup rw,memory\n"),
            ("sys/fs/cgroup/memory/memory.limit_in_bytes", "3000000000\n"),
            ("sys/fs/cgroup/memory/inner/memory.limit_in_bytes", "2500000000\n"),
        ];
        assert_eq!(limits_of("inner", &files).cgroup.bytes, 2.5e9);
        assert_eq!(limits_of("container", &files[..3]).cgroup.bytes, 3e9);
    }

    #[test]
    fn the_soft_limits_of_ulimit_count() {
        let table = "Limit                     Soft Limit           Hard Limit           Units\n\
            Max data size             unlimited            unlimited            bytes\n\
            Max address space         2000000000           unlimited            bytes\n";
        let limits = limits_of("ulimit", &[("proc/self/limits", table), ("proc/self/status", "VmSize:\t  1000 kB\n")]);
        assert_eq!(limits.address_space, Limit { bytes: 2e9, taken: 1_024_000.0 });
        assert_eq!([limits.data.bytes, limits.cgroup.bytes], [f64::INFINITY; 2]);
    }
}
