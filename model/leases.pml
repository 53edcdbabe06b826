/*
 * The root, its two deputies, and a head whose type gets a successor.
 *
 * As in replicas.pml, no step ever has to be taken, so any message may be lost, and any node may pause, die
 * or suspect another. The deputies may extend the head's lease although the root is alive.
 */

/* What a table of heads says of the type. Each table goes through these in order. */
#define LISTED 0
#define EVICTED 1
#define REPLACED 2

#define NONE 2

/* The root. After a takeover these are deputy 0's. */
byte table = LISTED
byte silenceLeft             /* Until the head has been silent for long enough to be evicted */
byte extensionLeft           /* The longest extension that a deputy has reported */
byte committed[2] = LISTED   /* What each deputy is known to have */
byte dropped = NONE          /* The deputy that it has evicted, which may not know it */
bool dropCommitted
bool tookOver
bool successorConfirmed

/* The deputies */
byte copy[2] = LISTED
bool knowsOfDrop[2]
byte grantLeft[2]

/* The head */
byte leaseLeft               /* Of the lease that it has last asked for, if that is granted */
bool rootGranted             /* Sent to the head, for its last request */
bool extended[2]             /* The same, by each deputy */

#define grantorsTick() \
  countDown(silenceLeft); countDown(extensionLeft); countDown(grantLeft[0]); countDown(grantLeft[1])
#include "clock.pml"

#define isDeputy(d) (dropped != d && !(tookOver && d == 0))
#define hasCommitted(d) (!isDeputy(d) || committed[d] == REPLACED && (dropped == NONE || dropCommitted))

/* Once the successor is confirmed it takes writes, which an answer from the old term would lack. */
hidden byte staleRead, falseMiss

inline answerFromOldTerm() {
  staleRead = successorConfirmed
  assert(!staleRead)
}

#ifdef FAULT_one_deputy_extends_a_lease
#define isExtended (extended[0] || extended[1])
#else
#define isExtended (extended[0] && extended[1])
#endif

active proctype Head() {
  do
  :: d_step { leaseLeft = LEASE; rootGranted = false; extended[0] = false; extended[1] = false }
#ifdef FAULT_a_head_needs_no_lease_from_the_root
  :: d_step { answerFromOldTerm() }
#else
  :: d_step { leaseLeft > 0 && (rootGranted || isExtended) -> answerFromOldTerm() }
#endif
  od
}

#ifdef FAULT_the_root_does_not_wait_for_its_deputies
#define isCommitted (hasCommitted(0) || hasCommitted(1))
#else
#define isCommitted (hasCommitted(0) && hasCommitted(1))
#endif

active proctype Root() {
  do
  :: d_step { leaseLeft > 0 && table == LISTED -> silenceLeft = GRANT; rootGranted = true }
  :: d_step { table == LISTED && silenceLeft == 0 -> table = EVICTED }
  :: d_step { table == EVICTED -> table = REPLACED }
  :: d_step { table == REPLACED && isCommitted && extensionLeft == 0 -> successorConfirmed = true }

  /* A root that loses both deputies is on one side of a split, so here it loses at most one. */
  :: d_step { dropped == NONE && !tookOver -> dropped = 0 }
  :: d_step { dropped == NONE -> dropped = 1 }

  /* The root dies or stops, and deputy 0 takes over with its copy. */
  :: d_step {
       isDeputy(0) ->
       tookOver = true; table = copy[0]; committed[1] = LISTED; dropCommitted = false
#ifdef FAULT_a_new_root_evicts_a_head_at_once
       silenceLeft = 0
#else
       silenceLeft = (table == LISTED -> GRANT : 0)
#endif
       /* Only the new root has to remember its extensions, and only those of a head that is already evicted. */
       grantLeft[1] = 0
#ifdef FAULT_a_new_root_forgets_its_own_extensions
       extensionLeft = 0
#else
       extensionLeft = (table == LISTED -> 0 : grantLeft[0])
#endif
     }
  od
}

proctype Deputy(bit d) {
  do
  :: d_step { isDeputy(d) && copy[d] < table -> copy[d]++ }
  :: d_step { isDeputy(d) && copy[d] > table -> copy[d] = table }
  :: d_step { isDeputy(d) && dropped != NONE -> knowsOfDrop[d] = true }
  /* Its reply reaches the root. One that came later would only make the root wait longer. */
  :: d_step {
       isDeputy(d) && copy[d] > LISTED && copy[d] <= table ->
       committed[d] = copy[d]; dropCommitted = knowsOfDrop[d]
#ifndef FAULT_the_root_does_not_wait_out_an_extension
       raise(extensionLeft, grantLeft[d])
#endif
     }
  :: d_step {
       leaseLeft > 0 && copy[d] == LISTED && !(tookOver && d == 0) -> grantLeft[d] = GRANT; extended[d] = true
     }
  od
}

/*
 * These checks begin after a read has arrived. What they ask can never become true again, so a reply that
 * says yes was also true at the arrival. Each read is therefore one step, taken at that moment.
 */
#ifdef FAULT_one_deputy_vouches_for_a_term
#define deputiesListHead (copy[0] == LISTED || copy[1] == LISTED)
#else
#define deputiesListHead (copy[0] == LISTED && copy[1] == LISTED && !tookOver)
#endif
#ifdef FAULT_a_deputy_does_not_ask_the_other
#define otherVouches true
#else
#define otherVouches (!tookOver && !(dropped == 1 && knowsOfDrop[0]))
#endif

active proctype Reads() {
  do
  /* A backup asks whether the head's term is the latest. The root can say so, or all deputies together. */
  :: d_step { table == LISTED || deputiesListHead -> answerFromOldTerm() }
  /*
   * Deputy 1 answers from its own table, as for a type that does not exist, if the other says that it is
   * still a deputy. Here the successor's entry stands for any that the root has confirmed.
   */
  :: d_step { otherVouches -> falseMiss = successorConfirmed && copy[1] != REPLACED; assert(!falseMiss) }
  od
}

init { atomic { run Deputy(0); run Deputy(1) } }
