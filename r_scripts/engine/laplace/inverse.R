# The entries of H^-1 on the pattern of H, from its supernodal Cholesky factor, by Takahashi's equations.

# A supernode is a run of the factor's columns, stored as one dense block whose first rows are its own.
# Returns each node's `parent`, the places of its other rows `among` the parent's, and where the factor
# stores the entries (i, j) of H.
laplace_tree <- function(factor, i, j) {
  size <- as.numeric(length(factor@perm))
  widths <- diff(factor@super)
  heights <- diff(factor@pi)
  nodes <- seq_along(widths)
  node_of_column <- rep(nodes, widths)
  node_of_row <- rep(nodes, heights)
  rows <- factor@s + 1L
  stored <- rows + size * node_of_row
  place <- function(row, node) match(row + size * node, stored) - factor@pi[node]
  parent <- ifelse(heights > widths, node_of_column[rows[factor@pi[nodes] + widths + 1L]], 0L)
  lower <- sequence(heights) > widths[node_of_row]
  permuted <- order(factor@perm)
  column <- pmin(permuted[i], permuted[j])
  node <- node_of_column[column]
  entries <- factor@px[node] + (column - factor@super[node] - 1L) * heights[node] +
    place(pmax(permuted[i], permuted[j]), node)
  list(
    widths = widths, heights = heights, parent = parent, entries = entries, diagonal = entries[i == j],
    among = split(place(rows[lower], parent[node_of_row[lower]]), factor(node_of_row[lower], nodes)),
    first_child = match(nodes, parent, 0L)
  )
}

laplace_inverse <- function(system, factor) {
  tree <- system$tree
  x <- factor@x
  if (length(tree$entries) == length(tree$diagonal)) {
    return(1 / x[tree$diagonal]^2)
  }
  starts <- factor@px
  # A node's front is the inverse on all its rows, which is kept until its children are done.
  fronts <- vector("list", length(tree$widths))
  for (node in rev(seq_along(fronts))) {
    stored <- (starts[node] + 1L):starts[node + 1L]
    width <- tree$widths[node]
    parent <- tree$parent[node]
    upper <- matrix(x[stored], width, byrow = TRUE)
    block <- chol2inv(upper, width)
    if (parent == 0) {
      x[stored] <- fronts[[node]] <- block
      next
    }
    # Copying fronts is most of the work, so one copy has room for the node's own rows, which are set below.
    own <- seq_len(width)
    among <- c(rep(1L, width), tree$among[[node]])
    front <- fronts[[parent]][among, among, drop = FALSE]
    if (tree$first_child[parent] == node) fronts[parent] <- list(NULL)
    ratios <- -backsolve(upper, upper, width)
    ratios[, own] <- 0
    top <- ratios %*% front
    top[, own] <- block + tcrossprod(ratios, top)
    x[stored] <- columns <- t(top)
    if (tree$first_child[node] == 0) next
    front[, own] <- columns
    front[own, ] <- top
    fronts[[node]] <- front
  }
  x[tree$entries]
}
