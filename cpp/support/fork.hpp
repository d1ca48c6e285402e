// Whether this process is a forked copy of another, whose threads it then lacks.
#pragma once

namespace twotime {

// A fork happened after the core was loaded.
bool forked_since_import();

// A fork happened, or may have, before or after the core was loaded, with no exec since.
bool may_be_forked();

}  // namespace twotime
