/* How a turn is ended: rtl/worker/turn.h, ticker.cc and shift::run_turn(), for spin.
 *
 * A scheduler's worker begins turn after turn, and any of them may go on for ever unless somebody
 * ends it. Another thread may send mail once. The checks are:
 *
 *   - a timed turn is always ended by the ticker, though that drops workers that seem idle;
 *   - a turn that is not timed is ended if there is mail, whenever that came.
 *
 * A worker that is left in a turn shows as a process that is blocked for good. Memory is
 * sequentially consistent. Each #ifdef of a FAULT_ breaks the protocol, and check.sh must catch it.
 */

mtype = { off, wanted, ticked };

mtype watch = off;
bool was_ended;  /* turn::floor_ */
bool listed;     /* under the ticker's mutex */
bool locked;
bool has_mail, will_send = true;

inline lock() { atomic { !locked -> locked = true } }

inline make_timed() {
  if
  :: watch != wanted ->
     atomic { seen = watch; watch = wanted }
     if
     :: seen == off -> lock(); assert(!listed); listed = true; locked = false
     :: else
     fi
  :: else
  fi
}

active proctype worker() {
  mtype seen;
  byte turns;
  for (turns : 1 .. 3) {
    if
    :: /* a timed turn */
#ifdef FAULT_ASKS_BEFORE_IT_BEGINS
       make_timed();
       was_ended = false;
#else
       was_ended = false;
       make_timed();
#endif
       was_ended
    :: was_ended = false;
#ifndef FAULT_MAIL_IS_NOT_LOOKED_FOR
       if
       :: has_mail -> was_ended = true
       :: else
       fi;
#endif
       was_ended || (!has_mail && !will_send)
    fi;
    has_mail = false  /* gather() */
  }
}

active proctype sender() {
  has_mail = true;
  atomic { was_ended = true; will_send = false }
}

active proctype ticker() {
  bool drops;
end:
  do
  :: atomic { listed && !locked -> locked = true }
#ifdef FAULT_DROPS_IN_TWO_STEPS
     drops = watch == ticked;
     watch = (drops -> off : watch);
#else
     atomic { drops = watch == ticked; watch = (drops -> off : watch) }
#endif
     if
     :: drops -> listed = false
     :: else -> watch = ticked; was_ended = true
     fi;
     locked = false
  od
}
