// Preloaded into the command. A real gap takes minutes to cause, so each listener is told of one.
const { addEventListener } = EventTarget.prototype

EventTarget.prototype.addEventListener = function (type, ...rest) {
  addEventListener.call(this, type, ...rest)
  if (type === 'gap') this.dispatchEvent(new CustomEvent('gap', { detail: { from: 'a sender' } }))
}
