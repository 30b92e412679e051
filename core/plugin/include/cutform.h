/* The C interface for plugins of cutform. Generated from the Rust types of the crate cutform-plugin.
 *
 * A plugin library exports one function, cutform_library, which is declared at the end. Throughout:
 * - Text is UTF-8 and ends in a zero. Numbers are in SI. A point has three coordinates in every dimension.
 * - What cutform_library points to must last as long as the process. Any other pointer is valid during its call
 *   only, unless its comment says otherwise. Neither side frees what the other has allocated.
 * - A method gives true if it succeeds. Otherwise it writes a message for the user to `error`, and gives false.
 * - No exception or longjmp may leave a method.
 */

#pragma once

#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>

// The version of this interface. A library states the one that it was built for.
#define CUTFORM_VERSION 1

// The version of a library that is the first member of a `SurveyingLibrary`.
#define CUTFORM_VERSION_1_1 65537

// The description of one option.
typedef struct {
    // Its key in the case.
    const char *name;
    // Its kind, followed by its detail after a space. It arrives
    // - in `numbers`: `number UNIT`, `numbers UNIT`, and with three for each vector `vector UNIT`, `vectors UNIT`;
    // - in `text`: `text`, `path`, `choice WORD, WORD`, `field scalar`, `field vector`, `field any`, and by lines
    //   `words`;
    // - in `shapes`: `region`, `shape`, `shapes`;
    // - at the option of that name in a boundary plugin's condition: `expression UNIT`.
    const char *kind;
    // Its default, as a case would write it between quotes; null if it is required.
    const char *fallback;
    // What it means, in one line.
    const char *summary;
} CutformOptionSpec;

// A callback that copies bytes from the callee, so no memory changes owner. It is valid during the call only.
typedef struct {
    void *context;
    // Appends to what the sink holds.
    void (*write)(void *context, const void *bytes, size_t count);
} CutformSink;

// A shape. Several threads call it at once, and the same call must always give the same result.
typedef struct {
    // Evaluates the level set at each point: positive inside and negative outside, ideally a signed distance.
    bool (*level)(void *instance, const double (*points)[3], size_t count, double *levels, const CutformSink *error);
    // Writes three doubles for each corner within `reach` of a point, to keep it sharp. May be null.
    bool (*corners)(void *instance,
                    const double (*point)[3],
                    double reach,
                    const CutformSink *corners,
                    const CutformSink *error);
    // Writes the names of the parts of the wall, each on a line. May be null.
    bool (*parts)(void *instance, const CutformSink *names, const CutformSink *error);
    // Fills in, for points near the wall, the part that each belongs to: from 1, or 0 for none. May be null.
    bool (*label)(void *instance, const double (*points)[3], size_t count, uint32_t *labels, const CutformSink *error);
} CutformGeometry;

// A geometry that another plugin has made. None of its methods is null.
typedef struct {
    void *instance;
    const CutformGeometry *methods;
} CutformShape;

// The value of an option. What its kind does not use is null.
typedef struct {
    // In SI.
    const double *numbers;
    const char *text;
    // Each may be copied, and used until the instance is destroyed.
    const CutformShape *shapes;
    // How many numbers or shapes there are.
    size_t count;
} CutformValue;

// The axis-aligned bounding box of the grid.
typedef struct {
    // The number of space dimensions.
    size_t dim;
    // The lower corner. Both are zero for a function, since the grid may depend on it.
    double from[3];
    // The upper corner.
    double to[3];
} CutformBounds;

// What a case gives to `create`.
typedef struct {
    // One for each option, in the order of their descriptions.
    const CutformValue *values;
    CutformBounds bounds;
} CutformOptions;

// A boundary condition.
typedef struct {
    // Writes one `condition` in the form language.
    bool (*condition)(void *instance, const CutformSink *text, const CutformSink *error);
} CutformBoundary;

// The output folder.
typedef struct {
    const void *context;
    // Replaces a file, or with `append` adds to its end. `name` has no path.
    bool (*write)(const void *context,
                  const char *name,
                  const void *bytes,
                  size_t count,
                  bool append,
                  const CutformSink *error);
} CutformFolder;

// A name from the user, which may hold any character, with its unit.
typedef struct {
    const char *name;
    // Empty for a pure number, or if units are not declared.
    const char *unit;
} CutformColumn;

// What stays the same during a run.
typedef struct {
    CutformFolder folder;
    // The name of the case.
    const char *name;
    // The version of cutform.
    const char *version;
    size_t dim;
    // The end time; NaN if the problem is steady.
    double end;
    // The number of free unknowns.
    size_t unknowns;
    const CutformColumn *reports;
    size_t report_count;
    const CutformColumn *parameters;
    // For each parameter: a number, a list, or the expression that it was given.
    const char *const *parameter_values;
    size_t parameter_count;
} CutformRun;

// One state.
typedef struct {
    // The number of steps taken.
    size_t number;
    double time;
    // The length of the step that led here; 0 at the start.
    double length;
    // Its Newton iterations, those of rejected tries included.
    size_t iterations;
    size_t rejected;
    // The value of each report of the run.
    const double *reports;
    // The cause of each warning so far.
    const char *const *warnings;
    size_t warning_count;
} CutformStep;

// A field at some points.
typedef struct {
    CutformColumn column;
    // Its extent along each of `rank` indices.
    const size_t *shape;
    size_t rank;
    // For each entry, the last index running fastest, its values at the points.
    const double *const *entries;
} CutformSampled;

// Values at evenly spaced points of a straight line; NaN outside the domain.
typedef struct {
    const char *name;
    const double (*points)[3];
    // How far each point is from the first.
    const double *distances;
    size_t point_count;
    const CutformSampled *values;
    size_t value_count;
} CutformLine;

// One drawn state: values at the vertices of small flat cells that fill the domain.
typedef struct {
    // The number of frames before it.
    size_t number;
    double time;
    const double (*points)[3];
    size_t point_count;
    // The vertices of each cell, in VTK's order.
    const uint32_t *connectivity;
    // Where each cell ends in `connectivity`.
    const uint32_t *ends;
    size_t cell_count;
    // The fields, then the expressions that the case draws.
    const CutformSampled *values;
    size_t value_count;
    const CutformLine *lines;
    size_t line_count;
} CutformFrame;

// A count of work, or a time in seconds.
typedef struct {
    const char *name;
    double value;
} CutformFigure;

// How a run went.
typedef struct {
    // `ok`, `interrupted` or `failed`.
    const char *status;
    // Why it failed; otherwise empty.
    const char *failure;
    // The time reached.
    double time;
    // The last value of each report, if there was one.
    const double *reports;
    size_t report_count;
    // Steps, Newton iterations and the like.
    const CutformFigure *counters;
    size_t counter_count;
    // The wall-clock time of each phase, and the `total`.
    const CutformFigure *phases;
    size_t phase_count;
    const char *const *warnings;
    size_t warning_count;
} CutformSummary;

// A writer of results. Calls come one at a time, from any thread, and any method may be null.
typedef struct {
    // Says whether `frame` is of use to this instance. Without this, it is if `frame` is not null.
    bool (*wants_frames)(void *instance, bool *answer, const CutformSink *error);
    // The run begins.
    bool (*start)(void *instance, const CutformRun *run, const CutformSink *error);
    // The run goes on from a checkpoint, for which `save` wrote `saved`. The files are as they were then.
    bool (*resume)(void *instance, const CutformRun *run, const uint8_t *saved, size_t count, const CutformSink *error);
    // The starting state, or the state after a step. A steady run has one call, with its solution.
    bool (*step)(void *instance, const CutformRun *run, const CutformStep *step, const CutformSink *error);
    // The fields of the state last passed to `step`, if that is drawn.
    bool (*frame)(void *instance, const CutformRun *run, const CutformFrame *frame, const CutformSink *error);
    // Writes its state for a checkpoint.
    bool (*save)(void *instance, const CutformSink *saved, const CutformSink *error);
    // The run has ended, also if it failed or was interrupted.
    bool (*finish)(void *instance, const CutformRun *run, const CutformSummary *summary, const CutformSink *error);
} CutformOutput;

// A pointwise function. Several threads call it at once, and the same call must always give the same result.
typedef struct {
    // The unit of each argument, such as `1/s`; `1` for a pure number, and empty for any.
    const char *const *argument_units;
    // From one to six.
    size_t argument_count;
    const char *value_unit;
    // The highest order of derivative that it gives.
    uint32_t derivatives;
    // Fills in, at `count` points, the derivative of order `orders[i]` by each argument i. All zeros ask for the
    // value. A NaN or an error stops the run only if that point's result is used.
    bool (*evaluate)(void *instance,
                     const uint32_t *orders,
                     const double *const *arguments,
                     size_t count,
                     double *values,
                     const CutformSink *error);
} CutformFunction;

// A square matrix in compressed sparse row (CSR) format, with the columns of each row in ascending order.
typedef struct {
    size_t size;
    // Where each row starts, and then the number of entries.
    const size_t *starts;
    const uint32_t *columns;
    const double *values;
} CutformMatrix;

// A linear solver. It need not be exact, since the host iterates. Calls come one at a time, from any thread.
typedef struct {
    // Prepares for a matrix. Its entries are scaled to at most 1, and its pattern is the same at every call.
    bool (*factorise)(void *instance, const CutformMatrix *matrix, const CutformSink *error);
    // Replaces the right-hand side b by the solution of A x = b.
    bool (*solve)(void *instance, double *vector, size_t size, const CutformSink *error);
} CutformSolver;

// A plugin's description of itself. Exactly one of the five tables of methods is not null.
typedef struct {
    // What a case calls it: letters, digits and `_`.
    const char *name;
    // What it does, in one line.
    const char *summary;
    // What a case may say beside its name.
    const CutformOptionSpec *options;
    size_t option_count;
    // User data, which is passed to `create`.
    const void *data;
    // Makes an instance, which is the first argument of every method.
    bool (*create)(const void *data, const CutformOptions *options, void **instance, const CutformSink *error);
    // Frees an instance. May be null.
    void (*destroy)(void *instance);
    const CutformGeometry *geometry;
    const CutformBoundary *boundary;
    const CutformOutput *output;
    const CutformFunction *function;
    const CutformSolver *solver;
} CutformPlugin;

// What the one entry of a library, `cutform_library`, points to.
typedef struct {
    // `CUTFORM_VERSION`. It comes first in every version, and nothing else is read unless it is known.
    uint32_t version;
    // The plugins.
    const CutformPlugin *plugins;
    size_t plugin_count;
} CutformLibrary;

// The method that gives the metadata of a geometry.
typedef struct {
    // Writes any of these lines. May be null.
    // - `corners X Y Z X Y Z` and `spacing H`: the grid, unless the case gives one;
    // - `resolution SIZE`: its finest detail;
    // - `distance`: its level set is 1-Lipschitz, as a signed distance is;
    // - `enclosure X Y Z X Y Z S`: at a distance d outside this box, its level divided by S is at least d;
    // - `parameter NAME VALUE`: for forms and the case to use;
    // - `note TEXT` and `warning TEXT`: for the user.
    bool (*survey)(void *instance, const CutformSink *lines, const CutformSink *error);
} CutformSurveyor;

// A library whose geometries also give metadata: a survey. `cutform_library` points to its first member.
typedef struct {
    // With the version `CUTFORM_VERSION_1_1`.
    CutformLibrary library;
    // One for each plugin.
    const CutformSurveyor *surveyors;
} CutformSurveyingLibrary;

#ifdef __cplusplus
extern "C"
#endif
#ifdef _WIN32
__declspec(dllexport)
#else
__attribute__((visibility("default")))
#endif
const CutformLibrary *cutform_library(void);
