# shellcheck shell=bash
# shellcheck disable=SC2154 # run.sh sources this, and sets the folders' variables
# Stages 15 to 17: networks on a pretrained encoder.

# align_train_and_dev SYSTEM OPTION...
align_train_and_dev() {
  step align "${@:2}" "$train" "$lang" "$1" "$1/ali_train"
  step align "${@:2}" "$dev" "$lang" "$1" "$1/ali_dev"
}

# decode_and_pack SYSTEM
decode_and_pack() {
  step decode --config decode_pretrained.conf "$dev" "$test" "$lang" "$1"
  align_train_and_dev "$1"
  if has_words; then
    step decode_words --config decode_words_tdnn.conf "$dev" "$test" "$words" "$1" "$exp/words_${1##*/}"
  fi
  step train_refiner "$train" "$dev" "$lang" "$1" "$1"
  step pack_pretrained "$train" "$dev" "$test" "$lang" "$words" "$1"
}

# features_for_import OPTION...: on the encoder of the model that import_model.py takes with these options.
features_for_import() {
  step import_model "$@" --only-encoder=true "$train" "$lang" "$exp/shipped_encoder"
  step make_encoder_features --like="$exp/shipped_encoder/encoder.txt" "$train" "$dev" "$test"
}

# Stage 15
pretrained_network() {
  if "$model_only"; then
    pretrained_network_alone
  elif [ -f "$exp/stc/ali_dev/ali.scp" ]; then
    pretrained_network_beside_others
  else
    echo "  this stage needs the alignments of stage 4, or --model-only, and is passed over" >&2
  fi
}

pretrained_network_beside_others() {
  local system=$exp/pretrained
  step make_encoder_features "$train" "$dev" "$test"
  [ -f "$train/encoder.txt" ] || return 0 # the step has said why there is no encoder

  # Like the systems that it is compared with, it learns all of train, however that is rated.
  step train_pretrained --least-rating=0 --rater-share=0 "$train" "$dev" "$lang" "$exp/stc" "$system"
  decode_and_pack "$system"

  step compute_posteriors "$dev" "$test" "$system"
  step combine "$train" "$dev" "$test" "$lang" "$system" "$system" "$system" "$system" "$system"_ngram
  step sum_posteriors "$dev" "$test" "$system" "$system"_phones
  step spot_keywords --config spot_pretrained.conf "$train" "$dev" "$test" "$lang" "$exp/stc" "$system"_phones "$exp/kws_pretrained"
  ! has_words || step detect_oov "$dev" "$test" "$words" "$exp/stc" "$system"_phones "$exp/oov_pretrained"
}

# Without stages 3 to 14. The alignments come from a shipped model if one can score the corpus's phones,
# and the network then starts from that model's. Otherwise they come from triphones.
pretrained_network_alone() {
  local aligner=$exp/shipped config=(--config fine_tune.conf)
  features_for_import
  [ -f "$train/encoder.txt" ] || fail "--model-only needs the pretrained encoder. See above for how to get it."

  step import_model "$train" "$lang" "$aligner"
  if [ -f "$aligner/final.npz" ]; then
    step find_misfits "$train" "$lang" "$aligner"
    step align "$train" "$lang" "$aligner" "$aligner/ali_train"
  else
    aligner=$exp/tri config=()
    step train_mono "$train" "$lang" "$exp/mono"
    step train_tri "$train" "$lang" "$exp/mono" "$aligner"
  fi
  step align "$dev" "$lang" "$aligner" "$aligner/ali_dev"

  if [ "$aligner" = "$exp/tri" ]; then # with --rules, the labels become what was said
    step align_variants "$train" "$dev" "$lang" "$aligner" "$exp/variants"
    [ ! -f "$exp/variants/narrow/ali.scp" ] || aligner=$exp/variants
  fi
  step make_cut_features "$train" "$lang" "$aligner"

  if [ -f "$aligner/composed.npz" ]; then # universal, which has not heard the language
    config=(--config fine_tune_universal.conf)
    step train_pretrained "${config[@]}" "$train" "$dev" "$lang" "$aligner" "$exp/pretrained_first"
    aligner=$exp/pretrained_first
    align_train_and_dev "$aligner"
  fi
  step train_pretrained ${config[@]+"${config[@]}"} "$train" "$dev" "$lang" "$aligner" "$exp/pretrained"
  step prepare_words "$train" "$lang" "$words"
  decode_and_pack "$exp/pretrained"
  step compare_models "$dev" "$lang" "$exp/shipped" "$exp/pretrained"
}

# Stage 16
rater() {
  local system=$exp/pretrained
  if [ ! -f "$system/model.npz" ]; then
    echo "  this stage needs the model of stage 15, and is passed over" >&2
    return
  fi
  if ! "$model_only"; then # stage 15's network has learnt the mispronounced phones as if they were right
    system=$exp/pretrained_well_rated
    step train_pretrained "$train" "$dev" "$lang" "$exp/stc" "$system"
    decode_and_pack "$system"
  fi
  step train_rater "$train" "$dev" "$test" "$system" "$exp/rater"
}

# Stage 17
universal_model() {
  local mapped=$exp/english_mapped first=$exp/universal_first baseline system
  features_for_import --config import_nearest.conf
  [ -f "$train/encoder.txt" ] || fail "this stage needs the pretrained encoder. See above for how to get it."

  step import_model --config import_nearest.conf "$train" "$lang" "$mapped"
  align_train_and_dev "$mapped"
  step train_universal --config universal_first.conf "$train" "$dev" "$lang" "$mapped" "$mapped" "$first"
  step find_misfits --config realign.conf "$train" "$lang" "$first"
  align_train_and_dev "$first" --config realign.conf

  # The control differs in nothing but its outputs. Each system is compared with the one before.
  step train_universal "$train" "$dev" "$lang" "$mapped" "$first" "$exp/universal"
  step train_universal --attributes=false "$train" "$dev" "$lang" "$mapped" "$first" "$exp/universal_control"
  step train_refiner "$train" "$dev" "$lang" "$first" "$exp/universal"
  baseline=$mapped
  for system in "$mapped" "$exp"/universal{_control,}; do
    step pack_universal "$train" "$dev" "$test" "$lang" "$baseline" "$system"
    baseline=$system
  done
}
