//! DPDK's process-wide environment.

use std::ffi::{CStr, CString, c_void};
use std::sync::{Mutex, OnceLock, PoisonError, mpsc};
use std::{fs, io, thread};

use baton_dpdk_sys as rte;

use crate::{Error, Settings};

/// Starts the EAL, unless it runs already with the same arguments.
pub(super) fn start(settings: &Settings) -> Result<(), Error> {
    static STARTED: OnceLock<(Vec<String>, Result<(), Error>)> = OnceLock::new();
    let (arguments, outcome) = STARTED.get_or_init(|| {
        let all = arguments(settings);
        // The EAL pins the thread that starts it, so that is a thread with no other use.
        let outcome = thread::spawn(move || init(&all)).join();
        (settings.eal_arguments.clone(), outcome.unwrap_or_else(|_| Err(Error::new("DPDK's EAL panicked"))))
    });
    if *arguments != settings.eal_arguments {
        return Err(Error::new(format!("DPDK's EAL already runs with the arguments {arguments:?}"))
            .with_fix("give every node of one process the same ones"));
    }
    outcome.clone()
}

/// The user's arguments, and a default wherever they leave a choice open.
fn arguments(settings: &Settings) -> Vec<String> {
    let given = |options: &[&str]| {
        settings
            .eal_arguments
            .iter()
            .any(|argument| options.iter().any(|option| argument.starts_with(option)))
    };
    let mut all = vec!["baton".to_owned()];
    all.extend(settings.eal_arguments.iter().cloned());
    // Workers are our own threads, so the EAL needs one lcore. Its housekeeping threads keep off
    // that lcore's CPUs if they can, which is why those are the workers'.
    if !given(&["-l", "-c", "--lcores"]) {
        let cores: Vec<_> = settings.cores.iter().flatten().map(usize::to_string).collect();
        let cores = if cores.is_empty() { allowed_cores() } else { cores.join(",") };
        all.push(format!("--lcores=0@({cores})"));
    }
    // Leave no files behind, and let several nodes share a machine.
    if !given(&["--in-memory", "--no-shconf", "--file-prefix", "--huge-", "--proc-type", "--legacy-mem"]) {
        all.push(if given(&["--no-huge"]) { "--no-shconf" } else { "--in-memory" }.into());
    }
    // Take no PCI device but ours.
    if !given(&["-a", "--allow", "-b", "--block", "--no-pci"]) {
        let mut devices: Vec<_> =
            settings.interfaces.iter().map(|i| &i.name).filter(|name| is_pci(name)).collect();
        // As when the device is taken, its first interface gives its arguments.
        devices.sort_by_key(|device| crate::settings::device_name(device));
        devices.dedup_by_key(|device| crate::settings::device_name(device));
        all.extend(devices.is_empty().then(|| "--no-pci".into()));
        all.extend(devices.iter().map(|device| format!("--allow={device}")));
    }
    all
}

fn allowed_cores() -> String {
    let status = fs::read_to_string("/proc/self/status").unwrap_or_default();
    status.lines().find_map(|line| line.strip_prefix("Cpus_allowed_list:")).unwrap_or("0").trim().into()
}

/// Whether a device, with any arguments, is named by a PCI address.
pub(super) fn is_pci(device: &str) -> bool {
    crate::settings::pci_address(device).is_some()
}

fn init(arguments: &[String]) -> Result<(), Error> {
    // The EAL keeps pointers to these for the life of the process.
    let argv = arguments.iter().map(|argument| c_string(argument).map(CString::into_raw));
    let mut argv = argv.collect::<Result<Vec<_>, _>>()?;
    argv.push(std::ptr::null_mut());
    // SAFETY: `argv` holds that many strings, and this is the process's only call.
    if unsafe { rte::rte_eal_init(arguments.len() as i32, argv.leak().as_mut_ptr()) } >= 0 {
        return Ok(());
    }
    let action = format!("start DPDK's EAL with `{}`", arguments[1..].join(" "));
    Err(Error::os(action, &last_error()).with_fix("its own messages give the cause"))
}

/// The port of a device that has been probed. For use within `exclusively`.
pub(super) fn find(name: &CStr) -> Option<u16> {
    let mut iterator = rte::rte_dev_iterator::default();
    // SAFETY: the iterator is initialised before use, and cleans itself up when it runs out.
    unsafe {
        check(rte::rte_eth_iterator_init(&raw mut iterator, name.as_ptr())).ok()?;
        let id = rte::rte_eth_iterator_next(&raw mut iterator);
        (u32::from(id) < rte::RTE_MAX_ETHPORTS).then(|| rte::rte_eth_iterator_cleanup(&raw mut iterator))?;
        Some(id)
    }
}

pub(super) fn c_string(text: &str) -> Result<CString, Error> {
    CString::new(text).map_err(|_| Error::new(format!("{text:?} has a NUL character in it")))
}

pub(super) fn last_error() -> io::Error {
    // SAFETY: reads a thread-local integer.
    io::Error::from_raw_os_error(unsafe { rte::rte_errno_get() })
}

/// The result of a function that returns a negative error number.
pub(super) fn check(code: i32) -> io::Result<()> {
    if code < 0 { Err(io::Error::from_raw_os_error(-code)) } else { Ok(()) }
}

/// DPDK's control calls are not thread-safe, so they are all made in here.
pub(super) fn exclusively<T>(work: impl FnOnce() -> T) -> T {
    static CONTROL: Mutex<()> = Mutex::new(());
    let _guard = CONTROL.lock().unwrap_or_else(PoisonError::into_inner);
    work()
}

/// Runs `work` where drivers handle their events, and so never at the same time as one.
pub(super) fn on_interrupt_thread(work: impl FnOnce() + Send + 'static) {
    type Job = Box<dyn FnOnce() + Send>;
    unsafe extern "C" fn run(job: *mut c_void) {
        // SAFETY: this is the box from below, and an alarm fires once.
        (unsafe { Box::from_raw(job.cast::<Job>()) })();
    }
    let (done, wait) = mpsc::channel();
    let job: Job = Box::new(move || {
        work();
        let _ = done.send(());
    });
    let job = Box::into_raw(Box::new(job)).cast();
    // SAFETY: the job is run exactly once, by the alarm or else here.
    unsafe {
        if rte::rte_eal_alarm_set(1, Some(run), job) != 0 {
            run(job);
        }
    }
    let _ = wait.recv();
}

/// Gives the calling thread an lcore number, and with it a cache in every mempool, until it ends.
#[inline]
pub(super) fn adopt_thread() {
    struct Registration;
    impl Drop for Registration {
        fn drop(&mut self) {
            // SAFETY: allowed on any thread.
            unsafe { rte::rte_thread_unregister() };
        }
    }
    thread_local! {
        static REGISTRATION: Registration = {
            // SAFETY: the EAL runs, since a port exists. Without a number a thread is only slower.
            unsafe { rte::rte_thread_register() };
            Registration
        };
    }
    let _ = REGISTRATION.try_with(|_| ());
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Backend, InterfaceSettings};

    #[test]
    fn defaults_give_way_to_the_users_arguments() {
        let interfaces =
            ["3b:00.1,mprq_en=1", "net_tap0", "3b:00.1"].map(|name| InterfaceSettings::new(name, &[]));
        let mut settings =
            Settings { cores: vec![Some(2), Some(4)], ..Settings::new(Backend::Dpdk, interfaces.into()) };
        assert_eq!(
            arguments(&settings).join(" "),
            "baton --lcores=0@(2,4) --in-memory --allow=3b:00.1,mprq_en=1"
        );
        settings.eal_arguments = ["-l1", "--no-huge", "--no-pci"].map(String::from).into();
        assert_eq!(arguments(&settings).join(" "), "baton -l1 --no-huge --no-pci --no-shconf");
    }
}
