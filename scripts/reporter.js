import Mocha from 'mocha'

/** Mocha's usual report, then its totals on one line that a script can read. */
export default class Totals extends Mocha.reporters.Spec {
  epilogue() {
    super.epilogue()
    const { passes, failures, pending } = this.stats
    console.log(`${passes} passed, ${failures} failed, ${pending} skipped`)
  }
}
