//! The C header says what the Rust types say. After changing those, rewrite it with `UPDATE_HEADER=1`.

use std::path::Path;

const RULES: &str = "\
/* The C interface for plugins of cutform. Generated from the Rust types of the crate cutform-plugin.
 *
 * A plugin library exports one function, cutform_library, which is declared at the end. Throughout:
 * - Text is UTF-8 and ends in a zero. Numbers are in SI. A point has three coordinates in every dimension.
 * - What cutform_library points to must last as long as the process. Any other pointer is valid during its call
 *   only, unless its comment says otherwise. Neither side frees what the other has allocated.
 * - A method gives true if it succeeds. Otherwise it writes a message for the user to `error`, and gives false.
 * - No exception or longjmp may leave a method.
 */";

const END: &str = "\
#ifdef __cplusplus
extern \"C\"
#endif
#ifdef _WIN32
__declspec(dllexport)
#else
__attribute__((visibility(\"default\")))
#endif
const CutformLibrary *cutform_library(void);";

#[test]
fn the_header_matches_the_rust_types() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR"));
    let mut config = cbindgen::Config {
        language: cbindgen::Language::C,
        style: cbindgen::Style::Type,
        header: Some(RULES.into()),
        trailer: Some(END.into()),
        pragma_once: true,
        usize_is_size_t: true,
        line_length: 120,
        tab_width: 4,
        documentation_style: cbindgen::DocumentationStyle::C99,
        ..Default::default()
    };
    config.export.prefix = Some("Cutform".into());
    config.export.include = vec!["SurveyingLibrary".into()];
    let builder = cbindgen::Builder::new()
        .with_config(config)
        .with_src(folder.join("src/abi/types.rs"))
        .with_src(folder.join("src/bounds.rs"));
    let mut header = Vec::new();
    builder.generate().unwrap().write(&mut header);
    let header = String::from_utf8(header).unwrap().replace("CutformVERSION", "CUTFORM_VERSION");

    let path = folder.join("include/cutform.h");
    if std::env::var_os("UPDATE_HEADER").is_some() {
        std::fs::write(&path, &header).unwrap();
    }
    assert_eq!(std::fs::read_to_string(path).unwrap().replace('\r', ""), header);
}
