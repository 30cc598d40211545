"""Train the coarse quantizer of a faiss IVF index with kmrs, and compare it with faiss's own.

An IVF index files each vector under its nearest center, and a query reads only the lists of the few
centers nearest to it. It needs `pip install faiss-cpu`.
"""

import argparse
import time

import faiss
import kmrs
import numpy as np

QUERIES, NEIGHBORS = 1000, 10


def simulated_embeddings(count=50_000, columns=96, topics=2000):
    random = np.random.default_rng(0)
    means = random.normal(size=(topics, 12)) @ random.normal(size=(12, columns)) / 4
    return means[random.integers(topics, size=count)] + random.normal(size=(count, columns)) / 2


def empty_index(columns, lists):
    return faiss.IndexIVFFlat(faiss.IndexFlatL2(columns), columns, lists)


def trained_by_faiss(vectors, lists):
    index = empty_index(vectors.shape[1], lists)
    index.train(vectors)
    return index


def trained_by_kmrs(vectors, lists, seconds):
    index = empty_index(vectors.shape[1], lists)
    centers = kmrs.ga_kmeans(vectors, lists, seconds=seconds, seed=0).centers
    index.quantizer.add(centers.astype(np.float32))
    index.is_trained = True
    return index


def report(name, seconds, index, queries, truth):
    """Print the share of the true neighbors that is found, and how many vectors a query reads."""
    cells = []
    for index.nprobe in 1, 4, 16:
        faiss.cvar.indexIVF_stats.reset()
        found = index.search(queries, NEIGHBORS)[1]
        recall = (found[:, :, None] == truth[:, None, :]).any(axis=1).mean()
        cells.append(f"{recall:.3f} of {faiss.cvar.indexIVF_stats.ndis // len(queries):<6}")
    print(f"{name:6}{seconds:6.1f} s  ", *cells)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?", help="a .npy file of vectors; by default simulated ones")
    parser.add_argument("--lists", type=int, default=512, help="the number of centers")
    arguments = parser.parse_args()
    rows = np.load(arguments.file) if arguments.file else simulated_embeddings()
    rows = np.random.default_rng(0).permutation(rows).astype(np.float32)
    queries, vectors = rows[:QUERIES], rows[QUERIES:]
    truth = faiss.knn(queries, vectors, NEIGHBORS)[1]

    print(
        f"Recall of the {NEIGHBORS} nearest and vectors read, when 1, 4 and 16 lists are searched"
    )
    started = time.perf_counter()
    index = trained_by_faiss(vectors, arguments.lists)
    seconds = time.perf_counter() - started
    index.add(vectors)
    report("faiss", seconds, index, queries, truth)

    started = time.perf_counter()
    index = trained_by_kmrs(vectors, arguments.lists, seconds)
    seconds = time.perf_counter() - started
    index.add(vectors)
    report("kmrs", seconds, index, queries, truth)


if __name__ == "__main__":
    main()
