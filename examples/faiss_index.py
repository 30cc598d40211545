"""Train a faiss IVF-PQ index with kmrs, and compare it with one that faiss trains.

An IVF index files each vector under its nearest center, and a query reads only the lists of the few
centers nearest to it. PQ, a product quantizer, stores what is left of a vector as one byte for each
slice of its columns: the nearest of 256 centers. It needs `pip install faiss-cpu`.
"""

import argparse
import time

import faiss
import kmrs
import numpy as np

QUERIES, NEIGHBORS, COLUMNS_PER_SLICE = 1000, 10, 4

# Lists differ in length, so recall is compared at equal shares of the vectors, not of the lists.
SHARES_READ = 0.003, 0.01, 0.03


def simulated_embeddings(count=50_000, columns=96, topics=2000):
    random = np.random.default_rng(0)
    means = random.normal(size=(topics, 12)) @ random.normal(size=(12, columns)) / 4
    return means[random.integers(topics, size=count)] + random.normal(size=(count, columns)) / 2


def empty_index(columns, lists):
    slices = columns // COLUMNS_PER_SLICE
    return faiss.IndexIVFPQ(faiss.IndexFlatL2(columns), columns, lists, slices, 8)


def trained_by_faiss(vectors, lists, _):
    index = empty_index(vectors.shape[1], lists)
    index.train(vectors)
    return index


def trained_by_kmrs(vectors, lists, seconds):
    index = empty_index(vectors.shape[1], lists)
    coarse = kmrs.ga_kmeans(vectors, lists, seconds=seconds / 4, seed=0)
    index.quantizer.add(coarse.centers.astype(np.float32))
    residuals = (vectors - coarse.centers[coarse.labels])[:65_536].astype(np.float32)
    slices = np.split(residuals, index.pq.M, axis=1)
    books = kmrs.ga_kmeans_many(slices, 256, seconds=seconds * 0.7, seed=0)
    centers = np.array([book.centers for book in books], np.float32)
    faiss.copy_array_to_vector(centers.ravel(), index.pq.centroids)
    index.is_trained = True
    return index


def recalls(index, queries, truth):
    """Return the share of the true neighbors that is found, for each of the shares read."""
    shares, found = [], []
    for index.nprobe in sorted({int(1.5**power) for power in range(13)}):
        faiss.cvar.indexIVF_stats.reset()
        nearest = index.search(queries, NEIGHBORS)[1]
        found.append((nearest[:, :, None] == truth[:, None, :]).any(axis=1).mean())
        shares.append(faiss.cvar.indexIVF_stats.ndis / len(queries) / index.ntotal)
    return np.interp(np.log(SHARES_READ), np.log(shares), found, left=np.nan)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?", help="a .npy file of vectors; by default simulated ones")
    parser.add_argument("--lists", type=int, default=1024, help="the number of centers")
    arguments = parser.parse_args()
    rows = np.load(arguments.file) if arguments.file else simulated_embeddings()
    rows = np.random.default_rng(0).permutation(rows).astype(np.float32)
    queries, vectors = rows[:QUERIES], rows[QUERIES:]
    truth = faiss.knn(queries, vectors, NEIGHBORS)[1]

    shares = ", ".join(f"{share:.1%}" for share in SHARES_READ)
    print(f"Recall of the {NEIGHBORS} nearest, when a query reads {shares} of the vectors")
    seconds = None
    for name, train in ("faiss", trained_by_faiss), ("kmrs", trained_by_kmrs):
        started = time.perf_counter()
        index = train(vectors, arguments.lists, seconds)
        seconds = time.perf_counter() - started
        index.add(vectors)
        print(
            f"{name:6}{seconds:6.1f} s  ", *(f"{at:.3f}" for at in recalls(index, queries, truth))
        )


if __name__ == "__main__":
    main()
