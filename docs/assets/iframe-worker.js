// Browsers start no web worker from a file: address, and the theme's search runs in one.
// There, this stands in for Worker, and runs the worker's script in a hidden frame.
if (location.protocol === "file:") {
  window.Worker = class extends EventTarget {
    constructor(address) {
      super();
      const frame = Object.assign(document.createElement("iframe"), { hidden: true });
      document.body.append(frame);
      const inside = frame.contentWindow;
      const load = (src) =>
        new Promise((onload, onerror) => {
          inside.document.head.append(Object.assign(inside.document.createElement("script"), { src, onload, onerror }));
        });
      inside.postMessage = (data) => this.dispatchEvent(new MessageEvent("message", { data }));
      inside.importScripts = (...addresses) => addresses.reduce((done, next) => done.then(() => load(next)), Promise.resolve());
      const loaded = load(String(address));
      this.postMessage = (data) => loaded.then(() => inside.dispatchEvent(new MessageEvent("message", { data })));
    }
  };
}
