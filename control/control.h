// The classic ways to pass control: Simula's coroutines, generators, flexible coroutines and
// backtracking. This header brings in all of them.
//
// Most names follow Keld Helsgaun's "A Portable C++ Library for Coroutine Sequencing" and Steingrim
// Dovland's "Liberating Coroutines: Combining Sequential and Parallel Execution". These differ:
//
// | paper                                    | ramie                                       |
// |------------------------------------------|---------------------------------------------|
// | `Sequencing`, `Backtracking`, `Fiasco`   | `sequencer`, `search`, an empty result      |
// | `Choice(N)`, from 1; `ClearChoices`      | `choice(n)`, from 0; `commit`               |
// | `Notify`, `NotifyStorage`, `Nmalloc`     | `track`, which also takes a container       |
// | `RemoveNotification`                     | `untrack`                                   |
// | `ClearNotifications`, `ClearAll`         | a new `search`                              |
// | Dovland's single system                  | any number of `flexible_system` objects     |
// | `Parameterized`, `Returning`             | `self.argument<I>()`, `self.detach(result)` |
// | `caller()`, `isWaiting()`, the local set | `is_attached()`, `state()`, `queued()`      |
#pragma once

#include <ramie/control/flexible.h>
#include <ramie/control/generator.h>
#include <ramie/control/search.h>
#include <ramie/control/sequencer.h>
