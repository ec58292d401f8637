/* The sleep protocol of sched/run/crew.h and rtl/worker/inbox.h, for spin. Names follow the code.
 *
 * An owner waits for the pool, or gives up at any moment, and then destroys it. An outsider spawns,
 * wakes and cancels fibres. Fibres do whatever they like until the fuel is spent. The checks are:
 *
 *   - invariants (1) to (3) of crew.h, and that a pool asleep will not oversleep a timer;
 *   - wait() returns, and virtual time jumps, only when nothing else can happen;
 *   - no thread is blocked for good, as one would be by a stranded fibre or a lost wake-up.
 *
 * One hold of the inbox's mutex is one atomic step. Memory is sequentially consistent, which the
 * mutex justifies. The poller is left out. A notification that finds nobody waiting is lost, and a
 * steal may always miss, which stands for every delay that steal_policy.h may choose.
 * Each #ifdef of a FAULT_ breaks the protocol, and check.sh must catch it.
 */

#ifndef WORKERS
#define WORKERS 2
#endif
#ifndef FUEL
#define FUEL 3
#endif
#ifndef VIRTUAL_TIME
#define VIRTUAL_TIME 0
#endif

#define ALL_FIBRES 7
#define BIT(n) (1 << (n))
#define ALL_WORKERS (BIT(WORKERS) - 1)

/* Sets of fibres, one bit each. A fibre is in exactly one, unless it is running. */
byte unborn = ALL_FIBRES;
byte in_transit;       /* another thread has spawned or claimed it, and has yet to post it */
byte mail;
byte ready[WORKERS];
byte timers;
byte outside;          /* parked on a shared channel */

byte marked_outside;   /* fibres whose wait still counts in the workers' outside_waits() */
byte due;              /* timers whose deadline has passed */
byte fuel = FUEL;
byte hogs;

/* Deadlines, in order. A timer later than the watcher's sleep changes nothing, so there is only this one. */
#define TIMER 1
#define SPAN 2
#define NEVER 3
#define NEXT_TIMER (timers != 0 -> TIMER : NEVER)

/* Guarded by the inbox's mutex. */
byte awake = WORKERS;
bool has_watcher, closing;
byte watch_ends = NEVER;
bool on_bell;          /* waiting on bell_ */
byte followers;        /* waiting on the inbox's followers */
bool owes_relief;      /* late_relief_ has been requested */
bool on_settled;       /* waiting on onlookers */

bool wants_work;

byte asleep, exited;   /* sets of workers, for the checks */

inline pick(set, member) {
  if
  :: set & 1 -> member = 1
  :: set & 2 -> member = 2
  :: set & 4 -> member = 4
  fi;
  set = set & ~member
}

inline wake_sleeper() { on_bell = false }

inline post(fibre) {
  atomic {
    in_transit = in_transit & ~fibre;
#ifndef FAULT_POST_DOES_NOT_WAKE
    if
    :: mail == 0 -> wake_sleeper()
    :: else
    fi;
#endif
    mail = mail | fibre;
    fibre = 0
  }
}

inline gather() {
  atomic { ready[me] = ready[me] | mail; mail = 0 }
  atomic {
    if
    :: !VIRTUAL_TIME -> due = timers
    :: skip
    fi;
    ready[me] = ready[me] | due;
    timers = timers & ~due;
    due = 0
  }
}

inline steal_from(victim) {
  ready[victim] != 0 -> pick(ready[victim], f); ready[me] = f; f = 0
}

inline look() {
  gather();
  atomic {
    if
    :: ready[me] == 0 ->
       if
       :: steal_from((me + 1) % WORKERS)
       :: steal_from((me + 2) % WORKERS)
       :: skip
       fi
    :: else
    fi;
    found = ready[me] != 0
  }
}

/* The flag is read with no ordering, so it may be missed. */
inline announce_work() {
  if
  :: wants_work -> wants_work = false; wake_sleeper()
  :: skip
  fi
}

/* Runs fibre f up to one request. */
inline run_turn() {
  atomic {
    marked_outside = marked_outside & ~f;
    if
    :: unborn = unborn | f
    :: fuel > 0 -> fuel--; timers = timers | f
    :: fuel > 0 -> fuel--; outside = outside | f; marked_outside = marked_outside | f
    :: fuel > 0 && unborn != 0 ->
       fuel--;
       pick(unborn, other);
       ready[me] = ready[me] | other;
       other = 0;
       announce_work();
       if
       :: ready[me] = ready[me] | f
       :: hogs < WORKERS - 1 ->  /* it keeps its worker until the others have done all the rest */
          hogs++;
          (ready[me] == 0 && mail == 0 && (VIRTUAL_TIME || timers == 0)) || closing;
          hogs--;
          unborn = unborn | f
       fi
    fi;
    f = 0
  }
}

inline fall_asleep() {
  asleep = asleep | BIT(me);
  awake--;
  if
  :: awake == 0 ->
#ifndef FAULT_REST_IS_NOT_ANNOUNCED
     on_settled = on_settled && !(mail == 0 && marked_outside == 0 && timers == 0);
#endif
#ifndef FAULT_EARLIER_TIMER_IS_IGNORED
     if
     :: VIRTUAL_TIME || NEXT_TIMER < watch_ends -> wake_sleeper()
     :: else
     fi;
#endif
     skip
  :: else
  fi
}

inline sleep_in_inbox() {
#ifdef FAULT_SLEEPS_ON_MAIL
  on_bell = true
#else
  on_bell = mail == 0
#endif
}

inline jump() {
  assert((unborn | timers | outside | in_transit) == ALL_FIBRES);
  due = timers
}

inline watch() {
  if
  :: wants_work = awake > 0  /* its steals have been paying */
  :: wants_work = false
  fi;
  watch_ends = (VIRTUAL_TIME -> NEVER : NEXT_TIMER);
#ifndef FAULT_NO_TIME_LIMIT
  watch_ends = (awake > 0 && watch_ends > SPAN -> SPAN : watch_ends);
#endif
#ifdef FAULT_RELIES_ON_ANNOUNCEMENTS
  watch_ends = (wants_work && watch_ends == SPAN -> NEVER : watch_ends);
#endif
  if
#ifdef FAULT_TIME_JUMPS_OVER_MAIL
  :: VIRTUAL_TIME && awake == 0 && timers != 0 ->
#else
  :: VIRTUAL_TIME && awake == 0 && timers != 0 && mail == 0 ->
#endif
     jump()
  :: else -> sleep_in_inbox()
  fi
}

inline call_follower() {
  if
  :: followers != 0 -> pick(followers, other); other = 0
  :: else
  fi
}

inline leave_watch() {
  has_watcher = false;
  watching = false;
#ifndef FAULT_NO_FOLLOWER_IS_CALLED
  if
  :: call_follower()
  :: awake == 1 -> owes_relief = true  /* its call on an announcement is only a hint */
  fi
#endif
}

inline watch_unless_closing() {
  if
  :: closing -> leave_watch()
  :: else -> watch()
  fi
}

inline watch_or_follow() {
  following = has_watcher && !closing;
  if
  :: following -> followers = followers | BIT(me)
  :: else ->
     has_watcher = true;
     if
     :: awake == 0 -> spinning = true  /* it lets go of the mutex before it watches */
     :: watching = true; watch_unless_closing()
     fi
  fi
}

inline sleep() {
  atomic { fall_asleep(); watch_or_follow() }
  do
  :: atomic { following && !(followers & BIT(me)) -> watch_or_follow() }
  :: atomic { spinning -> spinning = false; watching = true; watch_unless_closing() }
  :: atomic {
       watching && (!on_bell || watch_ends != NEVER) ->
       on_bell = false;
       wants_work = false;
       asleep = asleep & ~BIT(me);
       awake++
     }
     look();
     atomic {
       if
       :: found -> leave_watch()
       :: else -> fall_asleep(); watch_unless_closing()
       fi;
       found = false
     }
  :: !following && !spinning && !watching -> break
  od
}

proctype worker(byte me) {
  byte f, other;
  bool found, following, spinning, watching;
  do
  :: closing -> break
  :: atomic { !closing && ready[me] != 0 -> pick(ready[me], f) }
     run_turn();
     gather()
  :: !closing && ready[me] == 0 ->
     look();
     if
     :: atomic { found -> found = false }
     :: !found -> sleep()
#ifdef FAULT_TIME_JUMPS_WHILE_OTHERS_RUN
     :: atomic { !found && VIRTUAL_TIME && timers != 0 && mail == 0 -> jump() }
#else
     :: atomic { !found && VIRTUAL_TIME && timers != 0 && mail == 0 && awake == 1 -> jump() }
#endif
     fi
  od;
  exited = exited | BIT(me)
}

proctype ticker() {
  byte other;
end:
  do
  :: atomic {
       owes_relief -> owes_relief = false;
       if
       :: !has_watcher -> call_follower()
       :: else
       fi
     }
  od
}

proctype outsider() {
  byte f;
end:
  do
  :: atomic {
       if
       :: fuel > 0 && unborn != 0 -> fuel--; pick(unborn, f)                    /* spawn() */
       :: fuel > 0 && timers != 0 -> fuel--; pick(timers, f); due = due & ~f    /* cancel() */
       :: outside != 0 -> pick(outside, f)                                      /* a transfer */
       fi;
       in_transit = in_transit | f
     }
     post(f)
  od
}

#ifdef FAULT_OUTSIDE_WAITS_ARE_IGNORED
#define AT_REST (awake == 0 && mail == 0 && timers == 0)
#else
#define AT_REST (awake == 0 && mail == 0 && marked_outside == 0 && timers == 0)
#endif

#ifdef FAULT_FIBRES_ARE_NOT_COUNTED
#define ALL_PARKED true
#else
#define ALL_PARKED ((unborn | timers | outside) == ALL_FIBRES)
#endif

proctype owner() {
  if
  :: do  /* wait() */
     :: atomic {
          !on_settled ->
          if
          :: AT_REST && ALL_PARKED -> assert(unborn == ALL_FIBRES); break
          :: else -> on_settled = true
          fi
        }
     od
  :: skip
  fi;
  atomic {  /* shut_down() */
    fuel = 0;
    closing = true;
#ifndef FAULT_CLOSING_DOES_NOT_WAKE
    wake_sleeper();
#endif
    followers = 0
  }
  exited == ALL_WORKERS
}

#define IDLE_IF_ASLEEP(w) (!(asleep & BIT(w % WORKERS)) || ready[w % WORKERS] == 0)
#define INVARIANT_1 (IDLE_IF_ASLEEP(0) && IDLE_IF_ASLEEP(1) && IDLE_IF_ASLEEP(2))
#define INVARIANT_2 (asleep == 0 || has_watcher || (asleep & ~followers) != 0 || owes_relief)
#define INVARIANT_3 (!on_bell || watch_ends != NEVER || awake == 0)
#define PUNCTUAL (VIRTUAL_TIME || !on_bell || awake > 0 || watch_ends <= NEXT_TIMER)

proctype monitor() {
end:
  atomic {
    !closing && !(INVARIANT_1 && INVARIANT_2 && INVARIANT_3 && PUNCTUAL) ->
    assert(INVARIANT_1);
    assert(INVARIANT_2);
    assert(INVARIANT_3);
    assert(PUNCTUAL)
  }
}

init {
  byte w;
  atomic {
    for (w : 0 .. WORKERS - 1) { run worker(w) }
    run ticker();
    run outsider();
    run owner();
    run monitor()
  }
}
