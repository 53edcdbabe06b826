// libp2p 3 calls Promise.withResolvers, which came with Node 22. Without it every dial fails with a
// bare ECONNRESET, so the gap is filled here rather than left for each application to find.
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
