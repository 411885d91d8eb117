// What a device keeps through a restart: the outbox, and the lists that it has loaded.

/** @import { Store, Write } from "./types.js" */

/**
 * A store in the browser's IndexedDB. A change is on the disk before its promise is kept.
 * @param {string} name
 * @returns {Store}
 */
export function deviceStore(name) {
  /** @returns {Promise<IDBDatabase>} */
  const open = () =>
    new Promise((resolve, reject) => {
      const request = indexedDB.open(name, 1);
      request.onupgradeneeded = () => {
        request.result.createObjectStore("kept");
        request.result.createObjectStore("outbox", { keyPath: "id", autoIncrement: true });
      };
      request.onsuccess = () => resolve(request.result);
      request.onerror = () => reject(request.error);
    });

  /**
   * A phone may close a connection while the page sleeps, so each transaction has its own.
   * @template T
   * @param {"kept" | "outbox"} part
   * @param {IDBTransactionMode} mode
   * @param {(store: IDBObjectStore) => IDBRequest<T>} act
   * @returns {Promise<T>}
   */
  async function within(part, mode, act) {
    const database = await open();
    try {
      return await new Promise((resolve, reject) => {
        const transaction = database.transaction(part, mode, { durability: "strict" });
        const request = act(transaction.objectStore(part));
        transaction.oncomplete = () => resolve(request.result);
        transaction.onabort = () => reject(transaction.error);
      });
    } finally {
      database.close();
    }
  }

  /**
   * @template T
   * @param {"kept" | "outbox"} part
   * @param {(store: IDBObjectStore) => IDBRequest<T>} act
   */
  async function change(part, act) {
    await within(part, "readwrite", act);
  }

  /** @param {Write} write */
  const idOf = (write) => /** @type {number} */ (write.id);

  return {
    get: (key) => within("kept", "readonly", (store) => store.get(key)),
    put: (key, value) => change("kept", (store) => store.put(value, key)),
    clear: () => change("kept", (store) => store.clear()),
    writes: () => within("outbox", "readonly", (store) => store.getAll()),
    add: (write) => change("outbox", (store) => store.add(write)),
    remove: (write) => change("outbox", (store) => store.delete(idOf(write))),
    update: (write) =>
      change("outbox", (store) => {
        const request = store.getKey(idOf(write));
        request.onsuccess = () => request.result !== undefined && store.put(write);
        return request;
      }),
  };
}

/**
 * A store that keeps its writes in another, and all else only while the page is open.
 * @param {Store} store
 * @returns {Store}
 */
export function withoutLists(store) {
  const kept = new Map();
  return {
    ...store,
    get: async (key) => kept.get(key),
    put: async (key, value) => void kept.set(key, value),
    clear() {
      kept.clear();
      return store.clear();
    },
  };
}
