/*
 * Time passes in ticks. Each timer counts down the ticks that it has left.
 *
 * A lease is unsafe only if the clock of the head, which holds it, is slower than that of its grantor.
 * So the grantors' clocks count every tick, and the head's may miss one in any DRIFT_PERIOD.
 */
#define LEASE 2
#define DRIFT_PERIOD 3

/* How long a grantor takes a lease to last */
#ifdef FAULT_a_lease_ignores_drift
#define GRANT LEASE
#else
#define GRANT (LEASE + 1)
#endif

/* Until the head's clock may miss a tick again */
byte untilLag

#define countDown(timer) timer = (timer > 0 -> timer - 1 : 0)
#define raise(variable, value) variable = (value > variable -> value : variable)

/* The file that includes this one has the head's timer, `leaseLeft`, and lists the grantors' timers. */
active proctype Clock() {
  do
  :: d_step { grantorsTick(); countDown(leaseLeft); countDown(untilLag) }
  :: d_step { untilLag == 0 && leaseLeft > 0 -> grantorsTick(); untilLag = DRIFT_PERIOD - 1 }
  od
}
