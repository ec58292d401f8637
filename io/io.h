// Everything of @ramie//io: descriptors, streams, lines, sockets, signals, offloading and children.
#pragma once

#include <ramie/io/address.h>
#include <ramie/io/blocking_source.h>
#include <ramie/io/child.h>
#include <ramie/io/chunks.h>
#include <ramie/io/descriptor.h>
#include <ramie/io/host_descriptor.h>
#include <ramie/io/line_options.h>
#include <ramie/io/line_reader.h>
#include <ramie/io/lines.h>
#include <ramie/io/offload.h>
#include <ramie/io/progress.h>
#include <ramie/io/serve.h>
#include <ramie/io/signals.h>
#include <ramie/io/stream.h>
#include <ramie/io/tcp.h>
