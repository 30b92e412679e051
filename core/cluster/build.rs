//! Finds PETSc, checks how it was configured, and generates the bindings to it from its headers.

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
        return;
    }
    let Ok(mpi) = build_probe_mpi::probe() else {
        return println!("cargo::error=found no MPI, whose header PETSc needs; install it, or set MPICC");
    };

    let folders = petsc.include_paths.iter().chain(&mpi.include_paths);
    let bindings = bindgen::builder()
        .header_contents("petsc.h", "#include <petscksp.h>")
        .clang_args(folders.map(|folder| format!("-I{}", folder.display())))
        .allowlist_function(FUNCTIONS.join("|"))
        .allowlist_var("PETSC_DETERMINE|MATAIJ|MATSOLVERMUMPS|KSPFGMRES|PCLU|PCASM")
        // The crate `mpi` has this type.
        .blocklist_type("MPI_Comm")
        .prepend_enum_name(false)
        .generate_cstr(true)
        .generate_comments(false)
        .layout_tests(false)
        .generate()
        .expect("bindgen cannot read PETSc's headers");
    let folder = std::env::var_os("OUT_DIR").expect("cargo sets OUT_DIR");
    bindings.write_to_file(std::path::Path::new(&folder).join("petsc.rs")).expect("cannot write the bindings");
}

/// The functions that `petsc.rs` calls, as regular expressions.
#[cfg(feature = "mpi")]
const FUNCTIONS: [&str; 7] = [
    "Petsc(InitializeNoArguments|Finalize|PushErrorHandler|Options(SetValue|HasName|InsertString|LeftGet))",
    "Mat(Create|SetSizes|SetType|XAIJSetPreallocation|SetValues|Assembly(Begin|End)|CreateVecs|Mult|Destroy)",
    "Vec(GetArray|RestoreArray|Destroy)",
    "IS(CreateGeneral|Destroy)",
    "KSP(Create|Solve|Destroy|Get(PC|ConvergedReason|IterationNumber))",
    "KSPSet(Type|Operators|Tolerances|FromOptions|ReusePreconditioner|Up)",
    "PC(SetType|FactorSetMatSolverType|FieldSplitSetIS)",
];
