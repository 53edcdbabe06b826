// libp2p 3 and this driver call Promise.withResolvers, which came with Node 22. Without it, every dial
// on Node 20 fails with a bare ECONNRESET. The shim is installed here so that no application has to
// find that out. It is the only shim, and docs/install.md lists what else differs on Node 20.
if (typeof Promise.withResolvers !== 'function') {
  Object.defineProperty(Promise, 'withResolvers', {
    configurable: true,
    writable: true,
    value: function withResolvers<T>(this: PromiseConstructor): PromiseWithResolvers<T> {
      const deferred = {} as PromiseWithResolvers<T>
      deferred.promise = new this<T>((resolve, reject) => {
        deferred.resolve = resolve
        deferred.reject = reject
      })
      return deferred
    }
  })
}

export {}
