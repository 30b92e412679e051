//! Finds PETSc, and checks that its numbers are those that `petsc.rs` declares.

#[cfg(not(feature = "mpi"))]
fn main() {}

#[cfg(feature = "mpi")]
fn main() {
    let Ok(petsc) = pkg_config::Config::new().atleast_version("3.18").probe("PETSc") else {
        return println!("cargo::error=pkg-config finds no PETSc 3.18 or later; install it, or set PKG_CONFIG_PATH");
    };
    let read = |folder: &std::path::PathBuf| std::fs::read_to_string(folder.join("petscconf.h")).ok();
    let configuration: String = petsc.include_paths.iter().filter_map(read).collect();
    let has = |name: &str| configuration.contains(&format!("#define PETSC_{name} "));
    if has("USE_64BIT_INDICES") || has("USE_COMPLEX") || !has("USE_REAL_DOUBLE") || !has("HAVE_MUMPS") {
        println!("cargo::error=cutform needs a PETSc with real doubles, 32-bit indices and MUMPS; set PKG_CONFIG_PATH");
    }
}
