/* The claim of rtl/fibre/fibre.h, with the waits of rtl/wait/ and channels/detail/typed_channel.h,
 * for spin.
 *
 * A pool's fibre waits twice in turn. Each time it makes a select over two queues, or a read with
 * its own waiter, which is the fast path. Each queue has a partner that may try to match it at any
 * moment, and a canceller may strike once. The checks are:
 *
 *   - a wait ends with exactly one value, or is cancelled with none;
 *   - nobody touches a waiter after its wait has ended;
 *   - the fibre is made ready once for each park, and never while it is on the processor;
 *   - it is never left parked once it has been claimed or cancelled.
 *
 * Each compare-and-swap loop is one atomic step, and memory is sequentially consistent. Each #ifdef
 * of a FAULT_ breaks the protocol, and check.sh must catch it.
 */

bool parked, claimed, woken, cancel;  /* fibre::state_ */

bool locked[2];
bool in_queue[2];
bool queued[2];  /* arm_waiter::queued_ */

bool is_own;     /* the waiter is the fibre's own, in queue 0 */

bool waiters_alive, on_processor = true, is_ready, was_cancelled;
byte values;

inline lock(q) { atomic { !locked[q] -> locked[q] = true } }
inline unlock(q) { locked[q] = false }

inline claim(won, ends_wait) {
#ifdef FAULT_CLAIM_IS_NOT_ATOMIC
  won = !claimed;
  claimed = true
#else
  atomic {
    won = !claimed;
    if
    :: won && ends_wait && parked -> parked = false
    :: else -> claimed = true
    fi
  }
#endif
}

inline wake() {
  atomic {  /* release_claim() */
    second = parked || !claimed;
    woken = woken || !second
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
  :: queued[q] -> lock(q); in_queue[q] = false; queued[q] = false; unlock(q)
  :: else
  fi
}

inline withdraw() { withdraw_from(0); withdraw_from(1) }
inline clear_wait_state() { atomic { parked = false; claimed = false; woken = false } }
inline enlist(q) { lock(q); in_queue[q] = true; queued[q] = true; unlock(q) }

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
  byte waits;
  bool won;
  do
  :: waits == 2 || cancel -> break
  :: else ->
     waiters_alive = true;
     if
     :: is_own = true
     :: is_own = false
     fi;
     enlist(0);
     if
     :: is_own -> won = false
     :: !is_own -> enlist(1); won = false
     :: !is_own -> claim(won, false)  /* the second arm has turned out to be ready: retract() */
     fi;
     if
     :: won -> withdraw(); clear_wait_state()
     :: else ->
        park();
        if
        :: on_processor
        :: atomic { is_ready -> is_ready = false; on_processor = true }
        :: atomic { timeout -> assert(!claimed && !cancel); break }  /* nobody has come */
        fi;
        if  /* prepare_to_resume() */
#ifdef FAULT_REARMS_BEFORE_WITHDRAWING
        :: claimed -> clear_wait_state(); withdraw()
#else
        :: claimed -> withdraw(); clear_wait_state()
#endif
        :: else -> assert(!parked && !in_queue[0] && !in_queue[1])
        fi;
        atomic { assert(values + was_cancelled == 1); values = 0 }
     fi;
     waiters_alive = false;
     waits++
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
     :: in_queue[q] ->
        in_queue[q] = false;
#ifdef FAULT_LETS_GO_BEFORE_CLAIMING
        queued[q] = false;
#endif
        assert(waiters_alive);
#ifdef FAULT_ENDS_THE_WAIT_OF_A_SELECT
        claim(won, true);
#else
        claim(won, is_own);
#endif
        queued[q] = false
     :: else -> won = false
     fi;
     unlock(q);
     if
     :: won -> atomic { assert(waiters_alive); values++ } wake()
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
