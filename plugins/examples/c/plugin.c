// A geometry plugin for cutform, in C: an ellipse. cutform.h explains the interface.

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "cutform.h"

typedef struct {
    double a, b;
} Ellipse;

static bool fail(const CutformSink *error, const char *message) {
    error->write(error->context, message, strlen(message));
    return false;
}

static bool create(const void *data, const CutformOptions *options, void **instance, const CutformSink *error) {
    (void)data;
    Ellipse given = {.a = options->values[0].numbers[0], .b = options->values[1].numbers[0]};
    if (given.a <= 0 || given.b <= 0) return fail(error, "`a` and `b` must be positive");
    Ellipse *ellipse = malloc(sizeof given);
    if (!ellipse) return fail(error, "out of memory");
    *ellipse = given;
    *instance = ellipse;
    return true;
}

// Positive inside, and negative outside.
static bool level(void *instance, const double (*points)[3], size_t count, double *levels, const CutformSink *error) {
    (void)error;
    const Ellipse *ellipse = instance;
    for (size_t i = 0; i < count; i++) {
        levels[i] = fmin(ellipse->a, ellipse->b) * (1 - hypot(points[i][0] / ellipse->a, points[i][1] / ellipse->b));
    }
    return true;
}

static const CutformOptionSpec options[] = {
    {.name = "a", .kind = "number m", .summary = "the half axis along x"},
    {.name = "b", .kind = "number m", .fallback = "0.5", .summary = "the half axis along y"},
};

static const CutformGeometry methods = {.level = level};

static const CutformPlugin plugin = {
    .name = "ellipse",
    .summary = "the inside of an ellipse about the origin",
    .options = options,
    .option_count = sizeof options / sizeof *options,
    .create = create,
    .destroy = free,
    .geometry = &methods,
};

const CutformLibrary *cutform_library(void) {
    static const CutformLibrary library = {.version = CUTFORM_VERSION, .plugins = &plugin, .plugin_count = 1};
    return &library;
}
