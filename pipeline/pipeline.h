// Pipelines: `|`, and every ready-made part.
#pragma once

#include <ramie/pipeline/any_part.h>
#include <ramie/pipeline/by_key.h>
#include <ramie/pipeline/catching.h>
#include <ramie/pipeline/chunk_by.h>
#include <ramie/pipeline/compose.h>
#include <ramie/pipeline/divert.h>
#include <ramie/pipeline/endings.h>
#include <ramie/pipeline/enumerate.h>
#include <ramie/pipeline/lift.h>
#include <ramie/pipeline/make_part.h>
#include <ramie/pipeline/named.h>
#include <ramie/pipeline/pacing.h>
#include <ramie/pipeline/parallel_map.h>
#include <ramie/pipeline/retrying.h>
#include <ramie/pipeline/shapes.h>
#include <ramie/pipeline/sinks.h>
#include <ramie/pipeline/sources.h>
#include <ramie/pipeline/stages.h>
#include <ramie/pipeline/tee.h>
#include <ramie/pipeline/throttle.h>
#include <ramie/pipeline/with_state.h>
