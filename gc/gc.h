// What a program can ask of the collector. Fibres, ends and tasks need none of it.
#pragma once

#include <ramie/gc/allocator.h>
#include <ramie/gc/heap.h>
#include <ramie/gc/lasting.h>
#include <ramie/gc/make.h>
