/* The test functions compiled for the platform's baseline. */
#include "table.h"
#include "test_functions.h"

const TestFunction *const portable_functions = test_functions;
