/* The claim of rtl/fibre/fibre.h, with the waits of rtl/wait/wait.h and rtl/wait/wait_queue.cc, for spin.
 *
 * A pool's fibre makes two selects in turn over two queues. Each queue has a partner that may try to
 * match it at any moment, and a canceller may strike once. The checks are:
 *
 *   - a select ends with exactly one value, or is cancelled with none;
 *   - nobody touches an arm after its select has ended;
 *   - the fibre is made ready once for each park, and never while it is on the processor;
 *   - it is never left parked once it has been claimed or cancelled.
 *
 * Each compare-and-swap loop is one atomic step, and memory is sequentially consistent. Each #ifdef
 * of a FAULT_ breaks the protocol, and check.sh must catch it.
 */

bool parked, claimed, woken, cancel;  /* fibre::state_ */

bool locked[2];
bool in_ring[2];
bool queued[2];  /* arm_waiter::queued_ */

bool arms_alive, on_processor = true, is_ready, was_cancelled;
byte values;

inline lock(q) { atomic { !locked[q] -> locked[q] = true } }
inline unlock(q) { locked[q] = false }

inline claim(won) {
#ifdef FAULT_CLAIM_IS_NOT_ATOMIC
  won = !claimed;
  claimed = true
#else
  atomic { won = !claimed; claimed = true }
#endif
}

inline wake() {
  atomic {  /* release_claim() */
    second = parked;
    woken = woken || !parked
  }
  if
#ifdef FAULT_CLAIMANT_DOES_NOT_WAIT_FOR_PARK
  :: true ->
#else
  :: !second
  :: second ->
#endif
     assert(!on_processor && !is_ready);
     is_ready = true
  fi
}

inline withdraw_from(q) {
  if
  :: queued[q] -> lock(q); in_ring[q] = false; queued[q] = false; unlock(q)
  :: else
  fi
}

inline withdraw() { withdraw_from(0); withdraw_from(1) }
inline rearm() { atomic { parked = false; claimed = false; woken = false } }
inline enlist(q) { lock(q); in_ring[q] = true; queued[q] = true; unlock(q) }

inline park() {
#ifdef FAULT_PARK_IS_NOT_ATOMIC
  won = woken;
#endif
  atomic {
#ifdef FAULT_PARK_IS_NOT_ATOMIC
    woken = won;
#endif
    won = false;
    if
    :: woken
#ifndef FAULT_PARK_IGNORES_CANCEL
    :: !woken && cancel && !claimed -> claimed = true; won = true
#endif
    :: else -> parked = true; on_processor = false
    fi
  }
  if
  :: won -> withdraw(); was_cancelled = true
  :: else
  fi
}

active proctype fibre() {
  byte selects;
  bool won;
  do
  :: selects == 2 || cancel -> break
  :: else ->
     arms_alive = true;
     enlist(0);
     if
     :: enlist(1); won = false
     :: claim(won)  /* the second arm has turned out to be ready: retract() */
     fi;
     if
     :: won -> withdraw(); rearm()
     :: else ->
        park();
        if
        :: on_processor
        :: atomic { is_ready -> is_ready = false; on_processor = true }
        :: atomic { timeout -> assert(!claimed && !cancel); break }  /* nobody has come */
        fi;
#ifdef FAULT_REARMS_BEFORE_WITHDRAWING
        rearm(); withdraw();
#else
        withdraw(); rearm();
#endif
        atomic { assert(values + was_cancelled == 1); values = 0 }
     fi;
     arms_alive = false;
     selects++
  od
}

active [2] proctype partner() {
  byte q = _pid % 2, tries;
  bool won, second;
  do
  :: break
  :: tries < 2 ->
     tries++;
     lock(q);
     if
     :: in_ring[q] ->
        in_ring[q] = false;
#ifdef FAULT_LETS_GO_BEFORE_CLAIMING
        queued[q] = false;
#endif
        assert(arms_alive);
        claim(won);
        queued[q] = false
     :: else -> won = false
     fi;
     unlock(q);
     if
     :: won -> atomic { assert(arms_alive); values++ } wake()
     :: else
     fi
  od
}

active proctype canceller() {
  bool won, second;
  if
  :: atomic {  /* mark_cancelled() */
       won = parked && !claimed;
       claimed = claimed || won;
       cancel = true
     }
  :: skip
  fi;
  if
  :: won -> withdraw(); was_cancelled = true; wake()
  :: else
  fi
}
