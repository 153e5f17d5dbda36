# shellcheck shell=bash
# shellcheck disable=SC2154 # run.sh sources this, and sets the folders' variables
# Stages 18 to 22: each paper's systems at the paper's own settings, and experiments on the gains that are missing.

# needs STAGE PRODUCT: fail unless that path in exp/ exists.
needs() {
  [ -e "$exp/$2" ] || fail "this stage needs stage $1: $exp/$2 is missing. Use --claims, and leave out --stage."
}

# merge_and_rescore DETECTORS SYSTEM OPTION...: a merger on these detectors' scores rescores stc.
merge_and_rescore() {
  step train_merger "${@:3}" "$train" "$dev" "$lang" "$exp/stc" "$1" "$2"
  step rescore --ngram-orders=2 "$dev" "$test" "$lang" "$exp/stc" "$1" "$2"
}

# Stage 18
test_lattice_rescoring() {
  local hybrid=$exp/stc_paper kind
  step train_stc --config paper/train_stc.conf "$train" "$dev" "$lang" "$exp/mono" "$hybrid"
  step decode --config decode_stc.conf --ngram-orders=2,0 --prior-weights=0 "$dev" "$test" "$lang" "$hybrid"
  step compare_lattices "$dev" "$test" "$lang" "$exp/mono" "$hybrid" "$exp/lattice_quality_paper"
  step rescore_with --config rescore_paper.conf "$dev" "$test" "$lang" "$hybrid" "$exp/stc_kb_paper" "$hybrid"_kb_paper

  step classify_segments "$train" "$dev" "$test" "$exp/stc" "$exp/detectors" "$exp/detectors_segments"
  step classify_segments --oracle "$train" "$dev" "$test" "$exp/stc" "$exp/detectors" "$exp/detectors_oracle_segments"
  step hold_out_detectors "$train" "$dev" "$test" "$lang" "$exp/stc" "$exp/detectors" "$exp/detectors_held_out"
  for kind in segments oracle_segments held_out; do
    merge_and_rescore "$exp/detectors_$kind" "$exp/stc_kb_$kind" --config merger_paper.conf
  done

  # The control of stc_kb: the same network on the detectors' own input.
  merge_and_rescore "$exp/detectors" "$exp/stc_kb_control" --inputs=features --knee=0
}

# Stage 19
test_joint_training() {
  local system
  needs 7 plrm_detectors/final.npz
  for system in "$exp/mono" "$exp/stc"; do
    step train_plrm --config plrm_paper.conf "$train" "$dev" "$lang" "$system" "$exp/plrm_detectors" "$system"_plrm_paper{_disjoint,}
    step rescore_plrm --config paper/rescore_plrm.conf "$dev" "$test" "$lang" "$system" "$system"_plrm_paper{,_disjoint}
  done
  step plrm_curve "$train" "$dev" "$test" "$lang" "$exp/stc" "$exp/plrm_detectors" "$exp/stc_plrm_curve"
}

# Stage 20
test_learned_filterbanks() {
  local baseline=$exp/det_ml_paper means=$exp/det_mce_means_paper filterbank=$exp/det_mce_filterbank_paper system
  step train_det_ml "$train" "$dev" "$lang" "$baseline"
  step train_mce --config mce_paper.conf --filter-step=0 "$train" "$dev" "$lang" "$baseline" "$means"
  step train_mce --config mce_paper.conf "$train" "$dev" "$lang" "$baseline" "$filterbank"
  for system in "$means" "$filterbank"; do
    step match_precision "$dev" "$lang" "$baseline" "$system" "$system"_matched
  done
  step score_mce "$dev" "$test" "$lang" "$baseline" "$means" "$filterbank" {"$means","$filterbank"}_matched
}

# Stage 21
test_enhanced_posteriors() {
  local by_hmm=$exp/mlp_enh_hmm_paper by_mlp=$exp/mlp_enh_mlp_paper by_words=$exp/mlp_enh_hmm_lexicon_paper
  needs 9 mlp/priors.txt
  step enhance_hmm --config paper/enhance_hmm.conf "$train" "$dev" "$test" "$lang" "$exp/mlp" "$by_hmm"
  step enhance_mlp --config paper/enhance_mlp.conf "$train" "$dev" "$test" "$lang" "$exp/stc" "$exp/mlp" "$by_mlp"
  step score_posteriors "$dev" "$test" "$lang" "$exp/stc" "$by_hmm" "$by_mlp" "$exp/posteriors_paper"
  step decode --config decode_mlp.conf "$dev" "$test" "$lang" "$by_mlp"
  step train_tandem --config tandem_paper.conf "$train" "$dev" "$test" "$lang" "$exp/mono" "$exp/mlp" "$by_hmm" "$by_mlp" "$exp/tandem_paper"
  has_words || return 0

  needs 10 words_mlp/decode_test
  step decode_words --config decode_words_mlp.conf "$dev" "$test" "$words" "$by_mlp" "$exp/words_mlp_enh_mlp_paper"
  step enhance_hmm --config enhance_lexicon.conf --acoustic-scale=1 --prior-weight=1 "$test" "$words" "$exp/mlp" "$by_words"
  step penalty_curve "$test" "$words" "$exp/words_mlp" "$by_words" "$exp/posteriors_words_paper"
  step tandem_words --enabled "$train" "$dev" "$test" "$lang" "$words" "$exp/tandem_paper" "$exp/words_tandem_paper"
}

# Stage 22
test_landmarks() {
  local first=$exp/words_mono_paper groups=$exp/diarization_paper/groups
  needs 10 words_tri/decode_test
  needs 11 mono/ali_test
  step decode_forward_beam "$dev" "$test" "${word_passes[@]}" "$first"
  step oracle_landmarks --config oracle_paper.conf "$dev" "$test" "$exp/mono" "$words" "$exp/mono" "$first" "$exp/tri" "$first"_tri "$exp/landmark_oracle_paper"

  if [ -d "$groups" ]; then
    step adapt_speakers --config adapt_paper.conf "$data"/assembled/{dev,test} "$groups" "$dev" "${word_passes[@]}" "$exp/speakers_paper"
  elif has_speakers; then
    echo "  adaptation needs the speakers of stage 12, and is passed over" >&2
  fi
}
