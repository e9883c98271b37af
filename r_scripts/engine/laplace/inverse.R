# The entries of H^-1 on the pattern of H, from its supernodal Cholesky factor, by Takahashi's equations.
#
# A supernode is a run of the factor's columns, stored as one dense block [L1; L2] whose first rows are its
# own. With R = -L2 inverse(L1), and S the inverse among the rows of L2, the inverse has SR in place of L2,
# and inverse(L1 L1') + R'SR in place of L1. A node's `front` is the inverse among all its rows. Its parent's
# front holds its S, so the work goes from the root down.

# The `nodes` in that order, each with its `parent` and the places of its rows `among` the parent's. `entries`
# is where the factor stores the entries (i, j) of H.
laplace_tree <- function(factor, i, j) {
  size <- as.numeric(nrow(factor))
  widths <- diff(factor@super)
  heights <- diff(factor@pi)
  nodes <- seq_along(widths)
  node_of_column <- rep(nodes, widths)
  node_of_row <- rep(nodes, heights)
  rows <- factor@s + 1L
  stored <- rows + size * node_of_row
  place <- function(row, node) findInterval(row + size * node, stored) - factor@pi[node]
  parent <- ifelse(heights > widths, node_of_column[rows[factor@pi[nodes] + widths + 1L]], 0L)
  # A node's own rows are not among its parent's, and the first of those stands in for them.
  lower <- sequence(heights) > widths[node_of_row]
  among <- replace(rep(1L, length(rows)), lower, place(rows[lower], parent[node_of_row[lower]]))
  permuted <- if (length(factor@perm)) order(factor@perm) else seq_len(size)
  column <- pmin(permuted[i], permuted[j])
  node <- node_of_column[column]
  entries <- factor@px[node] + (column - factor@super[node] - 1L) * heights[node] +
    place(pmax(permuted[i], permuted[j]), node)
  # Past this height of its parent, a leaf costs more in a product with the whole front than by itself.
  is_leaf <- widths == 1 & !nodes %in% parent & c(Inf, heights)[parent + 1L] <= 1000
  list(
    nodes = rev(nodes[!is_leaf]), widths = widths, heights = heights, parent = parent, among = among,
    last_child = match(nodes, replace(parent, is_leaf, 0L), 0L), entries = entries,
    diagonal = entries[i == j], leaves = laplace_leaves(factor, nodes[is_leaf], parent, among)
  )
}

# A random term has a node of one column for each of its levels. For each parent, this gives batches of those:
# where the factor stores their `pivots` and the entries `below`, and the latter's `places` in a matrix that
# has the parent's rows and a column for each leaf.
laplace_leaves <- function(factor, leaves, parent, among) {
  heights <- diff(factor@pi)
  batch <- function(own) {
    counts <- heights[own] - 1L
    before <- heights[parent[own[1]]] * (rep(seq_along(own), counts) - 1L)
    list(
      pivots = factor@px[own] + 1L, counts = counts, below = sequence(counts, factor@px[own] + 2L),
      places = before + among[sequence(counts, factor@pi[own] + 2L)]
    )
  }
  families <- split(leaves, parent[leaves])
  batches <- lapply(families, function(own) lapply(split(own, seq_along(own) %/% 2000L), batch))
  replace(vector("list", length(heights)), as.integer(names(families)), batches)
}

laplace_inverse <- function(system, factor) {
  tree <- system$tree
  x <- factor@x
  if (length(tree$entries) == length(tree$diagonal)) {
    return(1 / x[tree$diagonal]^2)
  }
  starts <- factor@px
  row_starts <- factor@pi
  fronts <- vector("list", length(tree$widths))
  for (node in tree$nodes) {
    width <- tree$widths[node]
    parent <- tree$parent[node]
    stored <- (starts[node] + 1L):starts[node + 1L]
    block <- x[stored]
    dim(block) <- c(tree$heights[node], width)
    if (parent == 0) {
      x[stored] <- front <- chol2inv(t.default(block))
    } else {
      # Copying fronts is most of the work, so one copy has room for the node's own rows, which are set below.
      own <- seq_len(width)
      among <- tree$among[(row_starts[node] + 1L):row_starts[node + 1L]]
      front <- fronts[[parent]][among, among, drop = FALSE]
      if (tree$last_child[parent] == node) fronts[parent] <- list(NULL)
      negated <- backsolve(block, diag(-1, width), width, upper.tri = FALSE)
      ratios <- block %*% negated
      ratios[own, ] <- 0
      columns <- front %*% ratios
      columns[own, ] <- crossprod(negated) + crossprod(ratios, columns)
      x[stored] <- front[, own] <- columns
      front[own, ] <- t.default(columns)
    }
    for (leaves in tree$leaves[[node]]) {
      x[c(leaves$pivots, leaves$below)] <- leaves_inverse(x[leaves$pivots], x[leaves$below], leaves, front)
    }
    if (tree$last_child[node] > 0) fronts[[node]] <- front
  }
  x[tree$entries]
}

# The inverse in place of a batch's `pivots`, and then of the entries `below` them.
leaves_inverse <- function(pivots, below, leaves, front) {
  ratios <- matrix(0, nrow(front), length(pivots))
  ratios[leaves$places] <- -below / rep.int(pivots, leaves$counts)
  columns <- front %*% ratios
  c(1 / pivots^2 + colSums(ratios * columns), columns[leaves$places])
}
