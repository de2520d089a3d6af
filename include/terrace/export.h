#pragma once

/* Marks the public interface; every other symbol of the shared library is hidden. */
#define TERRACE_API __attribute__((visibility("default")))
