// The classic ways to pass control: Simula's coroutines, generators, flexible coroutines and
// backtracking. This header brings in all of them.
#pragma once

#include <ramie/control/flexible.h>
#include <ramie/control/generator.h>
#include <ramie/control/search.h>
#include <ramie/control/sequencer.h>
